# An image whose nodes run Python strategies. Its context holds the wheel and plugin.py; see docs/python.md.
ARG PYTHON_IMAGE=python:3.12-slim
FROM ${PYTHON_IMAGE}
COPY . /plugin/
RUN ls /plugin/*linux*.whl >/dev/null 2>&1 || { \
    echo "error: this needs a wheel for Linux, and one that was built on a Mac is for the Mac. In the checkout, run:"; \
    echo '    docker run --rm -v "$PWD":/io ghcr.io/pyo3/maturin build --release --out wheels'; exit 2; }
# Nodes need neither pandas nor cloudpickle. Install here what the plugin imports.
RUN python3 -m pip install --no-index --no-deps /plugin/*linux*.whl \
    && ln -s "$(python3 -c 'import sysconfig; print(sysconfig.get_path("scripts"))')/ndnemu" /ndnemu \
    && install -d -o 65532 -g 65532 /data
ENV NDNEMU_PLUGIN=/plugin/plugin.py
USER 65532:65532
WORKDIR /data
ENTRYPOINT ["/ndnemu"]
