#!/bin/sh
. "$(dirname "$0")/../common.sh"

git archive --prefix=widget-4.0/ -o ../widget_4.0.orig.tar.gz v4.0
patch_file debian/patches/paths.patch v4.0 'Open files under /etc' io.c 's/open(0)/open(etc)/'
patch_file debian/patches/branding.patch v4.0 'Name the distribution' README 's/$/ for Debian/'
patch_file derivative/branding.patch v4.0 'Name the derivative' README 's/$/ for a derivative/'
printf 'paths.patch\nbranding.patch\n' >../release/debian/patches/series
