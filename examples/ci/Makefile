# Compiles the recipe `release`, and does so again only when its tree has changed.
RECIPE_DIR = .
COMPILE = $(MAKE) -C sources
TREE = $(RECIPE_DIR)/.recipe/stamps/release.tree

build-stamp: $(TREE)
	recipe -f $(RECIPE_DIR)/Recipefile checkout release sources
	$(COMPILE)
	touch $@

# recipe is asked every time, and leaves the stamp's time alone unless the tree is new.
$(TREE): FORCE
	recipe -f $(RECIPE_DIR)/Recipefile build release

.PHONY: FORCE
