#!/bin/sh
. "$(dirname "$0")/../common.sh"

mkdir -p ../release/dl ../release/package/gadget
for release in widget-2.0 widget-3.0 gadget-1.0; do
    git archive --prefix=$release/ -o ../release/dl/$release.tar.gz "v${release#*-}"
done
patch_file package/widget/0001-buffer.patch v2.0 'Read from a buffer' io.c 's/ read(0)/ read(buffer)/'
patch_file package/widget/0002-paths.patch v2.0 'Open files under /etc' net.c 's/open(0)/open(etc)/'

# package NAME PREFIX VERSION
package() {
    printf '%s_VERSION = %s\n%s_SITE = https://example.org/%s\n' "$2" "$3" "$2" "$1" >"package/$1/$1.mk"
    echo "sha256  $(cd dl && sha256sum "$1-$3.tar.gz")" >"package/$1/$1.hash"
}
cd ../release
package widget WIDGET 2.0
package gadget GADGET 1.0
