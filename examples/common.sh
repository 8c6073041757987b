# Shared by the setup scripts. Each makes the folder given as its argument, by default `work`, with a
# small upstream in `upstream` and the example's Recipefile in the repository `release`.
set -eu

example=$(cd "$(dirname "$0")" && pwd)
mkdir "${1:-work}"
cd "${1:-work}"
work=$PWD

export GIT_CONFIG_GLOBAL=/dev/null
export GIT_AUTHOR_NAME=Developer GIT_AUTHOR_EMAIL=developer@example.org
export GIT_COMMITTER_NAME=Developer GIT_COMMITTER_EMAIL=developer@example.org

# change MESSAGE FILE SED: commits an edit of one file.
change() {
    sed "$3" "$2" >"$2.new"
    mv "$2.new" "$2"
    git commit -qam "$1"
}

# topic NAME START MESSAGE FILE SED: a branch with one commit.
topic() {
    git checkout -q -b "$1" "$2"
    change "$3" "$4" "$5"
    git checkout -q main
}

# patch_file FILE START MESSAGE FILE SED: the same, as a patch in the release repository.
patch_file() {
    git checkout -q --detach "$2"
    change "$3" "$4" "$5"
    mkdir -p "$(dirname "$work/release/$1")"
    git format-patch -1 --stdout --no-signature >"$work/release/$1"
    git checkout -q main
}

# upstream NAME: makes and enters a repository with the tags v1.0 to v4.0. Reading changed in v3.0.
upstream() {
    git init -q -b main "$work/$1"
    cd "$work/$1"
    for module in io net ui; do
        for part in open read write close; do
            printf 'int %s_%s(void)\n{\n\treturn %s(0);\n}\n\n' $module $part $part
        done >$module.c
    done
    echo "Widget 1.0" >README
    git add .
    git commit -qm "Widget 1.0"
    git tag v1.0
    for version in 2.0 3.0 4.0; do
        [ $version != 3.0 ] || change "Read from a buffer" io.c 's/ read(0)/ read(buffer)/'
        change "Widget $version" README "s/ .*/ $version/"
        git tag v$version
    done
}

git init -q -b release-files release
[ ! -f "$example/Recipefile" ] || cp "$example/Recipefile" release
upstream upstream
