# Copy to .github/workflows/. One job plans, and then one job builds each stack of stale recipes.
# Set the repository variable RECIPE_GIT to the git URL that recipe is installed from.
name: Branches
on:
  push:
    branches: [main]
  pull_request:
concurrency: branches-${{ github.ref }}
permissions:
  contents: write
env:
  RECIPE_GIT: ${{ vars.RECIPE_GIT }}

jobs:
  plan:
    runs-on: ubuntu-latest
    outputs:
      matrix: ${{ steps.plan.outputs.matrix }}
    steps:
      - uses: actions/checkout@v4
      - run: cargo install --locked --git "$RECIPE_GIT" git-recipe
      # A plan runs nothing that the Recipefile names, so it is safe on a pull request.
      - if: github.event_name == 'pull_request'
        run: recipe plan --locked
      - if: github.event_name == 'push'
        id: plan
        run: |
          recipe plan --locked --matrix > matrix.json
          echo "matrix=$(cat matrix.json)" >> "$GITHUB_OUTPUT"

  build:
    needs: plan
    if: github.event_name == 'push' && fromJSON(needs.plan.outputs.matrix).include[0]
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix: ${{ fromJSON(needs.plan.outputs.matrix) }}
    steps:
      - uses: actions/checkout@v4
      - run: cargo install --locked --git "$RECIPE_GIT" git-recipe
      # With `cache remote="origin"` in the Recipefile, the jobs share results with no cache step.
      - run: recipe build --locked --push $RECIPES
        env:
          RECIPES: ${{ matrix.recipe }}
