# Copy to .gitlab-ci.yml, and set these variables:
#   RECIPE_ARCHIVE  the URL of an archive that scripts/release-archive has made
#   RECIPE_SHA256   its checksum
#   PUSH_URL        this repository's URL, with a token that may push
# With `cache remote="origin"` in the Recipefile, the shards also share results with each other.
default:
  # Any image with git, curl and what the checks need.
  image: buildpack-deps:stable
  before_script:
    - prefix=$(mktemp -d)
    - curl -fsSL -o "$prefix/recipe.tar.gz" "$RECIPE_ARCHIVE"
    - echo "$RECIPE_SHA256  $prefix/recipe.tar.gz" | sha256sum -c
    - tar -xf "$prefix/recipe.tar.gz" -C "$prefix" --strip-components=1
    - export PATH="$prefix/bin:$PATH"

plan:
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  script:
    - recipe plan --locked

build:
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  parallel: 3
  cache:
    key: recipe-$CI_NODE_INDEX
    paths: [.recipe/cache]
    when: always
  script:
    - git remote set-url origin "$PUSH_URL"
    - recipe build --locked --push --shard $CI_NODE_INDEX/$CI_NODE_TOTAL
  artifacts:
    when: on_failure
    paths: [.recipe/logs]
