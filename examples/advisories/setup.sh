#!/bin/sh
. "$(dirname "$0")/../common.sh"

patch_file patches/101.patch v4.0 'Bound the size of a read' io.c 's/read(buffer)/read(buffer, size)/'
patch_file patches/101-2.patch v2.0 'Bound the size of a read' io.c 's/ read(0)/ read(0, size)/'
patch_file patches/peer.patch v4.0 'Pass the peer when opening' net.c 's/open(0)/open(peer)/'
patch_file patches/102.patch "$(git rev-parse 'HEAD@{1}')" 'Verify the peer' net.c 's/(peer)/(verified(peer))/'

change "Free the buffer on close

Fixes: $(git rev-parse --short=12 v3.0~) (\"Read from a buffer\")" io.c 's/ close(0)/ close(buffer)/'
