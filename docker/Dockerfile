# Build from the project's root: docker build --file docker/Dockerfile --tag wavepod .
FROM dolfinx/dolfinx:v0.11.0

# The base image finds DOLFINx through PYTHONPATH, so that variable is left alone.
RUN useradd --create-home --uid 1001 wavepod
COPY --chown=wavepod:wavepod . /opt/wavepod
RUN PIP_NO_CACHE_DIR=1 sh /opt/wavepod/docker/install.sh \
    && rm -rf /var/lib/apt/lists/* /opt/wavepod/build /opt/wavepod/wavepod.egg-info

USER 1001
ENV HOME=/home/wavepod
# The demos and the tests are here.
WORKDIR /opt/wavepod
CMD ["wavepod", "--help"]
