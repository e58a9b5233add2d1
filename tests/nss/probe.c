/* A long-running caller of glibc's look-ups. Each line of input is a command, a key and a
 * number, and gets one line of output. */
#define _GNU_SOURCE
#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

static char command[32], key[256];
static long number, clock_lead;

/* Takes the place of glibc's for the module, so that time passes only when a test says so. */
time_t time(time_t *out) {
    time_t now = 1000000 + clock_lead;
    return out ? (*out = now) : now;
}

static int is(const char *name) { return strcmp(command, name) == 0; }

static void print_absence(int error) { puts(error ? strerrorname_np(error) : "none"); }

static void user(char *buffer) {
    struct passwd entry, *found;
    int error = is("pwnam")   ? getpwnam_r(key, &entry, buffer, number, &found)
                : is("pwuid") ? getpwuid_r(atol(key), &entry, buffer, number, &found)
                              : getpwent_r(&entry, buffer, number, &found);
    if (!found)
        print_absence(error);
    else
        printf("%s:%s:%u:%u:%s:%s:%s\n", entry.pw_name, entry.pw_passwd, entry.pw_uid,
               entry.pw_gid, entry.pw_gecos, entry.pw_dir, entry.pw_shell);
}

static void group(char *buffer) {
    struct group entry, *found;
    int error = is("grnam")   ? getgrnam_r(key, &entry, buffer, number, &found)
                : is("grgid") ? getgrgid_r(atol(key), &entry, buffer, number, &found)
                              : getgrent_r(&entry, buffer, number, &found);
    if (!found) {
        print_absence(error);
        return;
    }
    if ((uintptr_t)entry.gr_mem % sizeof(char *))
        printf("misaligned ");
    printf("%s:%s:%u:", entry.gr_name, entry.gr_passwd, entry.gr_gid);
    for (char **member = entry.gr_mem; *member; member++)
        printf("%s%s", member == entry.gr_mem ? "" : ",", *member);
    puts("");
}

static void print_gids(const gid_t *gids, int count) {
    for (int i = 0; i < count; i++)
        printf("%s%u", i ? " " : "", gids[i]);
    puts("");
}

static void group_list(void) {
    gid_t first;
    int count = 1;
    getgrouplist(key, number, &first, &count);
    gid_t *gids = calloc(count, sizeof *gids);
    print_gids(gids, getgrouplist(key, number, gids, &count));
    free(gids);
}

static void init_groups(void) {
    static gid_t gids[65536];
    if (initgroups(key, number))
        print_absence(errno);
    else
        print_gids(gids, getgroups(65536, gids));
}

static void errno_after_listing(void) {
    setpwent();
    do
        errno = 0;
    while (getpwent());
    print_absence(errno);
}

static void act(void) {
    if (is("setpwent"))
        setpwent();
    else if (is("endpwent"))
        endpwent();
    else if (is("setgrent"))
        setgrent();
    else if (is("endgrent"))
        endgrent();
    else if (is("pause"))
        clock_lead += number;
    else if (is("limit-files"))
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){number, 1024});
    else if (is("reuse-files")) {
        closefrom(3);
        while (number--)
            if (dup(0) < 0)
                abort();
    } else
        abort();
    puts("done");
}

int main(void) {
    char line[512];
    while (fgets(line, sizeof line, stdin)) {
        if (sscanf(line, "%31s %255s %ld", command, key, &number) != 3)
            abort();
        if (!strncmp(command, "pw", 2) || (!strncmp(command, "gr", 2) && !is("grouplist"))) {
            /* Misaligned, and ending where valgrind watches. */
            char *memory = malloc(number + 1);
            (command[0] == 'p' ? user : group)(memory + 1);
            free(memory);
        } else if (is("grouplist"))
            group_list();
        else if (is("initgroups"))
            init_groups();
        else if (is("errno-after-listing"))
            errno_after_listing();
        else
            act();
        fflush(stdout);
    }
    return 0;
}
