PYTHON ?= python3
RUN := .venv/bin/python -m
OLDEST := _build/oldest
CHECK_PYTHON := $(PYTHON) vibook/_install/backend.py
# One BLAS thread: the work is spread over notebooks and tests instead.
export OPENBLAS_NUM_THREADS = 1
# Without cached bytecode, every notebook would compile SciPy and pandas again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: book pdf tex test test-oldest lint lab baselines bench scoreboard clean

book: .venv/has-book
	.venv/bin/jupyter-book build . --warningiserror --keep-going

pdf: tex .venv/has-book
	.venv/bin/jupyter-book build . --builder latex --warningiserror --keep-going
	$(RUN) vibook.pdf

tex:
	@$(PYTHON) vibook/pdf/_tex.py

test: lint book
	$(RUN) pytest --nbval --nbval-current-env -n 2 --dist loadfile

# Only wheels, so a later Python gets the oldest versions that were built for it. pylatexenc's
# floor has no wheel, and is pure Python.
test-oldest:
	@$(CHECK_PYTHON)
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python -m pip install --quiet uv
	$(OLDEST)/bin/uv pip install --python $(OLDEST) --resolution lowest-direct \
		--only-binary :all: --no-binary pylatexenc --editable '.[test-library]'
	$(OLDEST)/bin/python -m pytest tests/library $(ARGS)

lint: .venv/has-test
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	.venv/bin/lint-imports --no-cache

lab: .venv/has-lab
	$(RUN) vibook export
	.venv/bin/jupyter-lab notebooks $(ARGS)

baselines: .venv/has-book
	$(RUN) vibook baselines

bench: .venv/has-bench
	$(RUN) benchmarks $(ARGS)

scoreboard: .venv/has-test
	$(RUN) benchmarks.scoreboard $(ARGS)

clean:
	rm -rf _build

.venv/pyvenv.cfg:
	@$(CHECK_PYTHON)
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml requirements.lock | .venv/pyvenv.cfg
	$(RUN) pip install --quiet --no-compile --constraint requirements.lock --editable '.[$*]'
	touch $@
