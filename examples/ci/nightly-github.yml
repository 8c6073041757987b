# Copy to .github/workflows/, and set the variables that github.yml names. Allow Actions to create pull
# requests. With the job's own token, a pull request starts no workflow; set the secret PUSH_TOKEN for that.
#
# A clean upgrade becomes a pull request. One that stops fails the job, and waits for `recipe upgrade --join`.
name: Nightly upgrade
on:
  schedule:
    - cron: "17 3 * * *"
  workflow_dispatch:
concurrency: upgrade
permissions:
  contents: write
  pull-requests: write
env:
  RECIPE_ARCHIVE: ${{ vars.RECIPE_ARCHIVE }}
  RECIPE_SHA256: ${{ vars.RECIPE_SHA256 }}

jobs:
  upgrade:
    runs-on: ubuntu-latest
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
      - run: |
          git config user.name "github-actions[bot]"
          git config user.email "41898282+github-actions[bot]@users.noreply.github.com"
          branches=$(git for-each-ref refs/heads)
          recipe upgrade --check --share > "$RUNNER_TEMP/message"
          if [ "$branches" != "$(git for-each-ref refs/heads)" ]; then
            echo "This upgrade rebases topic branches, which a pull request cannot carry. Run it yourself."
            exit 1
          fi
      - name: Open the pull request
        env:
          GH_TOKEN: ${{ secrets.PUSH_TOKEN || github.token }}
        run: |
          [ -n "$(git status --porcelain)" ] || exit 0
          git add -A
          git commit -q -F "$RUNNER_TEMP/message"
          recipe build
          recipe diff --format markdown > "$RUNNER_TEMP/body"
          recipe diff --format html > "$RUNNER_TEMP/review.html"
          git push -f origin HEAD:refs/heads/upgrade
          text=(--title "$(head -1 "$RUNNER_TEMP/message")" --body-file "$RUNNER_TEMP/body")
          open=$(gh pr list --head upgrade --json number --jq '.[0].number')
          if [ -n "$open" ]; then gh pr edit "$open" "${text[@]}"; else gh pr create --head upgrade "${text[@]}"; fi
      - uses: actions/upload-artifact@v4
        with:
          name: review
          path: ${{ runner.temp }}/review.html
          if-no-files-found: ignore
