# Copy to .github/workflows/. One job plans, and then one job builds each stack of stale recipes.
#
# Set the repository variables RECIPE_ARCHIVE, the URL of an archive that scripts/release-archive has
# made, and RECIPE_SHA256, its checksum.
#
# GitHub refuses a push with the job's own token if a commit changes .github/workflows/, as those of
# most upstreams do. Then set the secret PUSH_TOKEN to a fine-grained personal access token that may
# write both "Contents" and "Workflows", or to a classic one with the scopes `repo` and `workflow`.
name: Branches
on:
  push:
    branches: [main]
  pull_request:
concurrency: branches-${{ github.ref }}
permissions:
  contents: write
env:
  RECIPE_ARCHIVE: ${{ vars.RECIPE_ARCHIVE }}
  RECIPE_SHA256: ${{ vars.RECIPE_SHA256 }}

jobs:
  plan:
    runs-on: ubuntu-latest
    outputs:
      matrix: ${{ steps.plan.outputs.matrix }}
    steps:
      - uses: actions/checkout@v4
      - name: Install recipe
        working-directory: ${{ runner.temp }}
        run: |
          curl -fsSL -o recipe.tar.gz "$RECIPE_ARCHIVE"
          echo "$RECIPE_SHA256  recipe.tar.gz" | sha256sum -c
          tar -xf recipe.tar.gz --strip-components=1
          echo "$PWD/bin" >> "$GITHUB_PATH"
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
        with:
          token: ${{ secrets.PUSH_TOKEN || github.token }}
      - name: Install recipe
        working-directory: ${{ runner.temp }}
        run: |
          curl -fsSL -o recipe.tar.gz "$RECIPE_ARCHIVE"
          echo "$RECIPE_SHA256  recipe.tar.gz" | sha256sum -c
          tar -xf recipe.tar.gz --strip-components=1
          echo "$PWD/bin" >> "$GITHUB_PATH"
      # With `cache remote="origin"` in the Recipefile, the jobs share results with no cache step.
      - run: |
          # shellcheck disable=SC2086 # One word for each recipe.
          recipe build --locked --push $RECIPES
        env:
          RECIPES: ${{ matrix.recipe }}
