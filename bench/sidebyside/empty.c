/* An NSS module that does nothing: what is left is glibc's own cost. */
#include <nss.h>
#include <pwd.h>

enum nss_status _nss_empty_getpwnam_r(const char *name, struct passwd *entry, char *buffer,
                                      size_t size, int *error) {
    (void)name, (void)entry, (void)buffer, (void)size, (void)error;
    return NSS_STATUS_NOTFOUND;
}

enum nss_status _nss_empty_initgroups_dyn(const char *name, gid_t skip, long *count, long *capacity,
                                          gid_t **gids, long limit, int *error) {
    (void)name, (void)skip, (void)count, (void)capacity, (void)gids, (void)limit, (void)error;
    return NSS_STATUS_NOTFOUND;
}
