# Docker's classic builder must be able to build this, so it uses nothing of BuildKit's.
# Any Debian-like image with Python 3.11 to 3.13 and its venv module will do.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_CONSTRAINT=/source/constraints.txt
WORKDIR /source
COPY . .
# Behind a mirror or an inspecting proxy, add deploy/pip.conf or deploy/ca.crt. They stay in this stage.
# What is removed is never used here: test suites, and the scripts of Panel's other widgets.
RUN if [ -s deploy/pip.conf ]; then export PIP_CONFIG_FILE=/source/deploy/pip.conf; fi \
    && if [ -s deploy/ca.crt ]; then export PIP_CERT=/source/deploy/ca.crt; fi \
    && python3 -m venv /opt/immp \
    && /opt/immp/bin/pip install --quiet ".[molecules,oauth]" \
    && /opt/immp/bin/pip uninstall --quiet --yes pip setuptools \
    && cd /opt/immp/lib/python3*/site-packages \
    && find . -type d -name tests -not -path './numpy/_core/*' -prune -exec rm -r {} + \
    && rm -rf panel/dist/wheels bokeh/server/static/lib bokeh/server/static/js/lib \
    && find bokeh panel -name '*.js.map' -delete \
    && find panel/dist/bundled -type f -size +100k -delete
WORKDIR /
RUN /opt/immp/bin/python -m immp_app.server.precompile \
    && chmod -R a+rX /opt/immp

FROM ${BASE}
COPY --from=build /opt/immp /opt/immp
# On another kind of processor the kernels are compiled again at the start, into the one place that Docker
# leaves writable under --read-only. Python's own allocator would never give back the memory of a crowd.
ENV PATH=/opt/immp/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    HOME=/dev/shm \
    TMPDIR=/dev/shm \
    PYTHONMALLOC=malloc \
    OPENBLAS_NUM_THREADS=1 \
    IMMP_ADDRESS=0.0.0.0
USER 10001:10001
EXPOSE 5006
HEALTHCHECK --interval=15s --timeout=10s --start-period=5m CMD ["python", "-m", "immp_app.server.health"]
CMD ["immp", "serve", "--warm"]
