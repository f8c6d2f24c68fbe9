/* Preloaded, this makes the folder $DISK_FOLDER behave like the disk of a cluster. See cluster_disk.py. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
#define BYTES_OF_A_NODE ((off_t)1 << 44)

static int is_set_to(const char *variable, const char *value) {
    return getenv(variable) && strcmp(getenv(variable), value) == 0;
}

/* Whether the file is on the disk, and its path contains the word. */
static int is_on_disk(int descriptor, const char *word) {
    char link[64], path[PATH_MAX] = "";
    const char *folder = getenv("DISK_FOLDER");
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (!folder || readlink(link, path, sizeof path - 1) < 0) return 0;
    return strstr(path, folder) == path && strstr(path, word);
}

static int fail(int code) {
    errno = code;
    return -1;
}

int gethostname(char *name, size_t size) {
    if (!getenv("DISK_NODE")) return REAL(gethostname)(name, size);
    snprintf(name, size, "%s", getenv("DISK_NODE"));
    return 0;
}

/* Locks are local to a node because each node locks a range of bytes of its own. */
static int lock(int descriptor, int command, struct flock *range) {
    char node[HOST_NAME_MAX + 1];
    unsigned char number = 0;
    struct flock moved = *range;
    if (is_set_to("DISK_LOCKS", "none")) return fail(ENOSYS);
    gethostname(node, sizeof node);
    for (char *letter = node; *letter; letter++) number += *letter;
    moved.l_start += number * BYTES_OF_A_NODE;
    if (moved.l_len == 0) moved.l_len = BYTES_OF_A_NODE - range->l_start;
    int status = REAL(fcntl)(descriptor, command, &moved);
    range->l_type = moved.l_type;
    return status;
}

int fcntl(int descriptor, int command, ...) {
    va_list rest;
    va_start(rest, command);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    switch (command) {
    case F_GETLK: case F_SETLK: case F_SETLKW: case F_OFD_GETLK: case F_OFD_SETLK: case F_OFD_SETLKW:
        if (getenv("DISK_LOCKS") && is_on_disk(descriptor, "")) return lock(descriptor, command, argument);
    }
    return REAL(fcntl)(descriptor, command, argument);
}
int fcntl64(int descriptor, int command, ...) __attribute__((alias("fcntl")));

int flock(int descriptor, int operation) {
    struct flock whole = {.l_type = operation & LOCK_UN ? F_UNLCK : operation & LOCK_EX ? F_WRLCK : F_RDLCK};
    if (!getenv("DISK_LOCKS") || !is_on_disk(descriptor, "")) return REAL(flock)(descriptor, operation);
    return lock(descriptor, operation & LOCK_NB ? F_OFD_SETLK : F_OFD_SETLKW, &whole);
}

/* A checkpoint does not reach the disk while the file $DISK_BUSY-NODE exists. */
int fsync(int descriptor) {
    char node[HOST_NAME_MAX + 1], busy[PATH_MAX];
    if (getenv("DISK_BUSY") && is_on_disk(descriptor, ".checkpoint.")) {
        gethostname(node, sizeof node);
        snprintf(busy, sizeof busy, "%s-%s", getenv("DISK_BUSY"), node);
        while (access(busy, F_OK) == 0) usleep(10000);
    }
    return REAL(fsync)(descriptor);
}

/* The disk cannot reserve space. The C library's substitute, a write to every block, counts as a failure. */
int fallocate64(int descriptor, int mode, off64_t offset, off64_t size) {
    return is_on_disk(descriptor, "") ? fail(EOPNOTSUPP) : REAL(fallocate64)(descriptor, mode, offset, size);
}
int posix_fallocate64(int descriptor, off64_t offset, off64_t size) {
    return is_on_disk(descriptor, "") ? EIO : REAL(posix_fallocate64)(descriptor, offset, size);
}
