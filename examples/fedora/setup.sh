#!/bin/sh
. "$(dirname "$0")/../common.sh"

why=$(printf '\n\n;; Our builders need it.\n;;=fedora')
patch_file widget-paths.patch v4.0 "widget-paths.patch$why" io.c 's/open(0)/open(etc)/'
git rev-parse v4.0 >../release/_git_upstream_commit
cd ../release
echo widget-paths.patch >_patch_order
echo '%include _widget.spec.Patch.include' >widget.spec
git config user.name Packager
git config user.email packager@example.org
