/* Many small reads, or many looks at files, in one call, so that other threads can run meanwhile. */
#define _FILE_OFFSET_BITS 64
#include "kernels.h"

#ifdef HAVE_GATHER
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

size_t read_ranges(int descriptor, const reads *all, size_t first, size_t last) {
    size_t i = first;
    while (i < last && pread(descriptor, all->out + all->targets[i], all->lengths[i],
                             all->offsets[i]) == (ssize_t)all->lengths[i])
        i++;
    return i - first;
}

void read_files(const char *paths, size_t count, const int64_t *bounds, const reads *all,
                int64_t *done) {
    for (size_t i = 0; i < count; i++, paths += strlen(paths) + 1) {
        int descriptor = *paths ? open(paths, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC) : -1;
        if (descriptor < 0) continue;
        done[i] = (int64_t)read_ranges(descriptor, all, (size_t)bounds[i], (size_t)bounds[i + 1]);
        close(descriptor);
    }
}

#ifdef __APPLE__
#define st_mtim st_mtimespec
#define st_ctim st_ctimespec
#endif

/* Later and earlier times do not fit in 64 bits as nanoseconds. */
#define MOST_SECONDS 9223372035

static int fits(struct timespec time) {
    return (int64_t)time.tv_sec <= MOST_SECONDS && (int64_t)time.tv_sec >= -MOST_SECONDS;
}

static int64_t nanoseconds(struct timespec time) {
    return (int64_t)time.tv_sec * 1000000000 + time.tv_nsec;
}

void look_at_paths(const char *paths, size_t count, uint8_t *statuses) {
    for (size_t i = 0; i < count; i++, paths += strlen(paths) + 1) {
        struct stat file;
        if (lstat(paths, &file)) continue;
        if (!fits(file.st_mtim) || !fits(file.st_ctim) || (int64_t)file.st_dev < 0) continue;
        uint32_t mode = file.st_mode;
        int64_t wide[5] = {file.st_size, nanoseconds(file.st_mtim), nanoseconds(file.st_ctim),
                           (int64_t)file.st_dev, (int64_t)file.st_ino};
        uint32_t narrow[2] = {(uint32_t)file.st_nlink, file.st_gid};
        uint8_t *status = statuses + i * STATUS_SIZE;
        memcpy(status, &mode, sizeof mode);
        memcpy(status + sizeof mode, wide, sizeof wide);
        memcpy(status + sizeof mode + sizeof wide, narrow, sizeof narrow);
    }
}

void drop_cached_pages(const char *paths, size_t count) {
#ifdef POSIX_FADV_DONTNEED /* macOS has no such call. */
    for (size_t i = 0; i < count; i++, paths += strlen(paths) + 1) {
        int descriptor = open(paths, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
        if (descriptor < 0) continue;
        posix_fadvise(descriptor, 0, 0, POSIX_FADV_DONTNEED);
        close(descriptor);
    }
#endif
}
#endif
