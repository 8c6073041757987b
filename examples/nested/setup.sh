#!/bin/sh
. "$(dirname "$0")/../common.sh"

topic retry main 'Retry a failed open' net.c 's/open(0)/open(retry)/'
topic linger main 'Linger on close' net.c 's/close(0)/close(linger)/'
topic colours main 'Write in colour' ui.c 's/write(0)/write(colour)/'
for name in net/retry net/linger ui/colours; do
    git update-ref refs/topics/$name ${name#*/}
    git branch -qD ${name#*/}
done
git -C ../release remote add origin ../upstream
