# Copy to .gitlab-ci.yml. Set the variables RECIPE_GIT, the git URL that recipe is installed from,
# and PUSH_URL, this repository's URL with a token that may push.
default:
  image: rust:latest
  before_script:
    - cargo install --locked --git "$RECIPE_GIT" git-recipe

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
