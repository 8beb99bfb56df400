# Needs make, Python 3.11 or later, and Go (only to build the local cluster). The kind targets need Docker too.
PYTHON ?= python3
BIN := .venv/bin
VENV := .venv/.installed
COMPILE := $(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --generate-hashes --no-header
# Two pytest processes, each with its own control plane: the end-to-end tests mostly wait for the clock.
JOBS ?= 2
BENCH ?= $(basename $(notdir $(shell grep -l __main__ benchmarks/*.py)))
export OPENBLAS_NUM_THREADS ?= 1
# The tests start Python many times, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help demo demo-pods demo-servers test unit lint format generate lock bench kind-demo kind-test
.NOTPARALLEL:

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  %-12s %s\n", $$1, $$2}' Makefile

demo: $(VENV) ## Watch pools follow a plan on a local control plane, until Ctrl-C or for DURATION seconds
	@exec $(BIN)/python -m hack.demo $(if $(DURATION),--duration=$(DURATION))

demo-pods: $(VENV) ## Watch plans keep every pod running on the real scheduler and Cluster API; takes DURATION too
	@exec $(BIN)/python -m hack.demo_pods $(if $(DURATION),--duration=$(DURATION))

demo-servers: $(VENV) ## Watch servers drain, go dark and come back, through an emulated BMC; takes DURATION too
	@exec $(BIN)/python -m hack.demo_servers $(if $(DURATION),--duration=$(DURATION))

test: lint ## Lint, then run the unit and end-to-end tests; ARGS go to pytest
	$(BIN)/python -m hack.cluster.tools kube-apiserver etcd kube-scheduler kube-controller-manager helm \
		prometheus promtool karpenter kwok cluster-api kube-state-metrics >/dev/null
	$(BIN)/pytest --numprocesses=$(JOBS) --dist=worksteal $(ARGS)

unit: $(VENV) ## Run the tests that need no cluster; ARGS go to pytest
	$(BIN)/pytest --numprocesses=$(JOBS) --dist=worksteal --ignore=tests/e2e $(ARGS)

lint: $(VENV) ## Check style, types, import layers and the Dockerfile
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile

format: $(VENV) ## Format, and fix what lint can fix by itself
	$(BIN)/ruff format
	$(BIN)/ruff check --fix

generate: $(VENV) ## Write the CRD, the API reference, the dashboards and the kustomize install from their sources
	$(BIN)/python -m hack.generate.crd
	$(BIN)/python -m hack.generate.reference
	$(BIN)/python -m hack.generate.dashboards
	$(BIN)/python -m hack.generate.install

lock: $(VENV) ## Pin the dependencies of pyproject.toml in requirements/; ARGS=--upgrade moves the pins
	$(COMPILE) $(ARGS) --output-file requirements/runtime.txt
	$(COMPILE) $(ARGS) --extra plot --group dev --constraint requirements/runtime.txt --output-file requirements/dev.txt

bench: $(VENV) ## Run the benchmarks, or those that BENCH names
	failed=0; for name in $(BENCH); do $(BIN)/python -m benchmarks.$$name || failed=1; done; exit $$failed

kind-demo: $(VENV) ## The demo on a new kind cluster, with the image and the chart
	@exec $(BIN)/python -m hack.demo --kind $(if $(DURATION),--duration=$(DURATION))

kind-test: $(VENV) ## The end-to-end tests on a new kind cluster, against the chart's operator
	$(BIN)/python -m hack.cluster.kind $(BIN)/pytest tests/e2e $(ARGS)

$(VENV): requirements/dev.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON")'
	@echo "Installing the pinned Python packages into .venv, which takes a minute or two."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --require-hashes --requirement requirements/dev.txt
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation --editable .
	@touch $@
