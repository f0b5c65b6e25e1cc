/* Many small reads in one call, so that other threads can run meanwhile. */
#define _FILE_OFFSET_BITS 64
#include "kernels.h"

#ifdef HAVE_GATHER
#include <fcntl.h>
#include <string.h>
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
#endif
