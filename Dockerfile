ARG PYTHON_IMAGE=python:3.11-slim-bookworm

FROM ${PYTHON_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore
WORKDIR /src
# The dependencies come first, so that a change of source does not install them again.
COPY requirements/runtime.txt requirements/
RUN python -m venv --without-pip /opt/powerplan \
    && pip --python /opt/powerplan/bin/python install --require-hashes --only-binary=:all: -r requirements/runtime.txt
COPY pyproject.toml README.md ./
COPY controller controller
RUN pip --python /opt/powerplan/bin/python install --no-deps .

FROM ${PYTHON_IMAGE}
LABEL org.opencontainers.image.title="PowerPlan" \
      org.opencontainers.image.description="Plans Kubernetes node pools over time for the least energy and wear"
COPY --from=build /opt/powerplan /opt/powerplan
# OpenBLAS would start a thread for each of the node's cores in every process, whatever the pod may use.
ENV PATH=/opt/powerplan/bin:$PATH PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1
USER 65532:65532
ENTRYPOINT ["powerplan"]
CMD ["run"]
