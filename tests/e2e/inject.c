/* Preloaded into recipe and every git that it starts. It counts the calls that change a file, across
 * all those processes, and makes number FAULT_AT go wrong:
 *
 *   once   that call fails with ENOSPC
 *   full   so do all later ones that need space
 *   kill   the whole process group gets SIGKILL
 *
 * The count is the length of the file FAULT_COUNTER. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static int fails(int needs_space) {
    int counter = syscall(SYS_openat, AT_FDCWD, getenv("FAULT_COUNTER"), O_WRONLY | O_APPEND, 0);
    syscall(SYS_write, counter, "x", 1);
    long count = lseek(counter, 0, SEEK_CUR), at = atol(getenv("FAULT_AT"));
    close(counter);
    char mode = getenv("FAULT_MODE")[0];
    if (count == at && mode == 'k') kill(0, SIGKILL);
    if (count != at && !(count > at && mode == 'f' && needs_space)) return 0;
    errno = ENOSPC;
    return 1;
}

/* Removing a file needs no space, so it is only a place to be killed at. */
static int dies(void) { return getenv("FAULT_MODE")[0] == 'k' && fails(0); }

static int is_file(int fd) {
    struct stat status;
    return fstat(fd, &status) == 0 && S_ISREG(status.st_mode);
}

#define WRAP(type, name, parameters, arguments, condition) \
    type name parameters { return (condition) ? -1 : ((type(*) parameters)dlsym(RTLD_NEXT, #name))arguments; }

WRAP(ssize_t, write, (int fd, const void *data, size_t size), (fd, data, size), is_file(fd) && fails(1))
WRAP(int, fsync, (int fd), (fd), fails(1))
WRAP(int, mkdir, (const char *path, mode_t mode), (path, mode), access(path, F_OK) && fails(1))
WRAP(int, rename, (const char *from, const char *to), (from, to), fails(0))
WRAP(int, link, (const char *from, const char *to), (from, to), fails(1))
WRAP(int, unlink, (const char *path), (path), !access(path, F_OK) && dies())
WRAP(int, unlinkat, (int folder, const char *path, int flags), (folder, path, flags), dies())

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = flags & O_CREAT ? va_arg(rest, int) : 0;
    va_end(rest);
    return flags & O_CREAT && access(path, F_OK) && fails(1) ? -1 : syscall(SYS_openat, AT_FDCWD, path, flags, mode);
}

int open(const char *path, int flags, ...) __attribute__((alias("open64")));
