# Three layers, from the slowest to change to the quickest: the stack, the Python packages, this project.
ARG BASE=debian:13-slim
FROM ${BASE}

ENV PFF_CACHE=/opt/pff LANG=C.UTF-8
WORKDIR /opt/pff-firedrake

# The compilers stay, since Firedrake compiles each form when it first meets it.
COPY ci/build-stack ci/stack-pins.txt ci/
RUN ci/build-stack "$PFF_CACHE/stack-2026.10.0" \
    && apt-get clean && rm -rf /var/lib/apt/lists/* "$PFF_CACHE"/stack-*/logs /root/.cache /tmp/*

COPY ci/with-env ci/tool-pins.txt ci/
COPY setup.cfg ./
RUN ci/with-env true && useradd --create-home --uid 1000 pff \
    && install -d -o pff -m 777 "$PFF_CACHE/forms" /work && chmod 777 /home/pff

ENV HOME=/home/pff USER=pff
COPY . .
# COPY keeps the clone's modes, which a strict umask leaves readable for root alone.
RUN chmod -R a+rX .
# The build cache keeps the compiled forms, so that most changes to the code skip this step.
RUN --mount=type=cache,target=/var/cache/pff \
    FIREDRAKE_CACHE_DIR=/var/cache/pff HOME=/tmp ci/entrypoint ci/compile-forms \
    && cp -r /var/cache/pff/. "$PFF_CACHE/forms" && chmod -R a+rwX "$PFF_CACHE/forms" && rm -rf /tmp/* /tmp/.[a-z]*

USER pff
WORKDIR /work
EXPOSE 8888
ENTRYPOINT ["/opt/pff-firedrake/ci/entrypoint"]
CMD ["pff", "run", "sneddon-2b", "--resume"]
