"""The keywords, parameters and values that concern the mesh. Abaqus takes any start that tells one from all others."""

# The capitals are the shortest start that no other keyword of Abaqus is taken to have. Then come the parameters.
_READ = {
    "NODe": "INPUT NSET SYSTEM",
    "ELEMent": "TYPE ELSET INPUT FILE OFFSET SOLIDELEMENTNUMBERING",
    "NSet": "NSET ELSET GENERATE INSTANCE INTERNAL UNSORTED INPUT",
    "ELSet": "ELSET GENERATE INSTANCE INTERNAL UNSORTED INPUT",
    "SURface": "NAME TYPE COMBINE CROP INPUT INSTANCE INTERNAL DEFINITION FILLETRADIUS MAXRATIO NOOFFSET NOTHICK "
    "PROPERTY REGIONTYPE SCALETHICK TRIM",
    "SYStem": "",
    "INCLude": "INPUT PASSWORD",
    "PART": "NAME",
    "ASSembly": "NAME",
    "INStance": "NAME PART INSTANCE LIBRARY",
    "USERELement": "TYPE NODES COORDINATES PROPERTIES IPROPERTIES VARIABLES UNSYMM LINEAR FILE INTEGRATION TENSOR "
    "OLDELEMENT STEP INCREMENT LIBRARY INTEGRATIONPOINTS MAXDOF",
}
_GENERATORS = ("NGen", "NFill", "NCopy", "NMap", "ELGen", "ELCopy", "SYMMETRICModelgeneration", "IMPOrt")
_OTHERS = ("ENDPart", "ENDInstance", "ENDAssembly", "TIE", "MPC", "EQUation", "CONTACTPAir")
_WHOLE = ("", "CONTACT", "END")  # these are not short for anything
_SHORTEST = {word.upper(): sum(map(str.isupper, word)) for word in (*_READ, *_GENERATORS, *_OTHERS)}

GENERATORS = [word.upper() for word in _GENERATORS]
PARAMETERS = {word.upper(): names.split() for word, names in _READ.items()}
VALUES = {
    ("NODE", "SYSTEM"): ["RECTANGULAR", "CYLINDRICAL", "SPHERICAL"],
    ("SURFACE", "TYPE"): [
        "ELEMENT",
        "NODE",
        "SEGMENTS",
        "CYLINDER",
        "REVOLUTION",
        "CUTTINGSURFACE",
        "EULERIANMATERIAL",
    ],
    ("SURFACE", "COMBINE"): ["UNION", "INTERSECTION", "DIFFERENCE"],
}


def plain(word: str) -> str:
    """Spaces and letter case mean nothing on a keyword's line."""
    return "".join(word.upper().split())


def meanings(word: str, known: list[str]) -> list[str]:
    return [word] if word in known else [full for full in known if word and full.startswith(word)]


def keywords(word: str) -> list[str]:
    """What a keyword may stand for. One that does not concern the mesh stands for itself."""
    found = [] if word in _WHOLE else meanings(word, list(_SHORTEST))
    return [*found, "another keyword"] if found and len(word) < _SHORTEST[found[0]] else found or [word]
