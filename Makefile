# Each target makes the virtual environment that it needs.
PYTHON ?= python3
FOLDER ?= suntech-work
LAB_OPTIONS ?= --demo
PIP_OPTIONS ?=

.PHONY: lab test check docs pictures benchmarks wheels constraints

lab: .venv-lab/ready
	.venv-lab/bin/suntech lab "$(FOLDER)" $(LAB_OPTIONS)

# Three workers suit two cores, since many tests wait on a browser, a kernel or a disk.
# The tests start dozens of processes, and each would otherwise compile the package again.
test: .venv/ready
	PYTHONDONTWRITEBYTECODE= .venv/bin/python -m pytest -n 3 --dist loadgroup

check: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

docs: .venv/ready
	.venv/bin/mkdocs build --strict
	@echo "The manual is in build/manual/index.html"

# Needs Chromium. Look at each picture before committing it.
pictures: .venv/ready
	.venv/bin/python -m docs.tools.pictures

benchmarks: .venv-bench/ready
	status=0; for script in benchmarks/[a-z]*.py; do \
		echo "== $$script"; .venv-bench/bin/python $$script || status=1; \
	done; exit $$status

wheels: .venv/ready
	UV=.venv/bin/uv bash .ci/check-wheels

# Takes the newest versions. Run .ci/run before committing them.
constraints: .venv/ready
	.venv/bin/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--upgrade --quiet --no-annotate --custom-compile-command "make constraints" \
		--output-file constraints.txt

.venv/ready: EXTRAS = [dev]
.venv-bench/ready: EXTRAS = [benchmark]
.venv/ready .venv-lab/ready .venv-bench/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --prefer-binary $(PIP_OPTIONS) --editable ".$(EXTRAS)"
	touch $@
