# From the root of the clone: docker build --file configs/deploy/Dockerfile --tag stream-damex .

# The full image has the C compiler. Without one, the install would fall back on plain Python.
FROM python:3.11-bookworm AS build
WORKDIR /usr/src/stream-damex
COPY pyproject.toml setup.py README.md ./
COPY stream_damex stream_damex
COPY connectors connectors
RUN python -m venv /opt/stream-damex
RUN /opt/stream-damex/bin/pip install '.[msk,notify,registry,serve]'

FROM python:3.11-slim-bookworm
COPY --from=build /opt/stream-damex /opt/stream-damex
ENV PATH=/opt/stream-damex/bin:$PATH
# A container's own loopback is out of reach of probes, Prometheus and published ports.
ENV STREAM_DAMEX_METRICS_HOST=0.0.0.0
ENV STREAM_DAMEX_SERVE_HOST=0.0.0.0
# The user "nobody", as a number so that Kubernetes can tell that it is not root.
USER 65534:65534
EXPOSE 8050 9464
ENTRYPOINT ["stream-damex"]
CMD ["--help"]
