"""What is measured in a step: the columns of the tables, the fields by cell, probes and openings."""
