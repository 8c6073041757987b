#!/bin/sh
. "$(dirname "$0")/../common.sh"

topic retry main 'Retry a failed open' net.c 's/open(0)/open(retry)/'
topic colours main 'Write in colour' ui.c 's/write(0)/write(colour)/'
topic async main 'Close in the background' io.c 's/close(0)/close(later)/'
topic timeouts main 'Give up on a slow open' net.c 's/open(0)/open(timeout)/'
git -C ../release remote add origin ../upstream
