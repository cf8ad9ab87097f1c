BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install demo test lint paper benchmark

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	scripts/install.sh .venv --editable '.[fenicsx,dev]'
	touch $@

demo: install
	$(BIN)/ldg run ldg_fenicsx/examples/demo.yaml -o results/demo --overwrite

test: install
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

paper: install
	$(BIN)/python pipelines/paper.py results/paper

benchmark: install
	$(BIN)/python benchmarks/speed.py
