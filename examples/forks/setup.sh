#!/bin/sh
. "$(dirname "$0")/../common.sh"

for package in editor shell; do
    upstream $package
    git clone -q . ../$package-clone
    cd ../$package-clone
    topic mine v1.0 'Use my colours' ui.c 's/write(0)/write(colour)/'
    git clone -q --bare . ../$package-fork.git
    echo v2.0 >../$package.version
    rm -rf ../$package-clone
done
