#!/bin/sh
. "$(dirname "$0")/../common.sh"

patch_file patches/0001-quiet.patch v3.0 'Write nothing to the terminal' ui.c 's/write(0)/write(nowhere)/'
cd ../release
git -c protocol.file.allow=always submodule add -q ../upstream vendor/widget
git -C vendor/widget checkout -q v3.0
git add vendor/widget
