/* Looks `ada` up at moments that have crashed or hung other modules. A wrong answer aborts. */
#define _GNU_SOURCE
#include <assert.h>
#include <grp.h>
#include <nss.h>
#include <pthread.h>
#include <pwd.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum nss_status _nss_djauth_getpwnam_r(const char *, struct passwd *, char *, size_t, int *);
enum nss_status _nss_djauth_getgrnam_r(const char *, struct group *, char *, size_t, int *);

static atomic_int stop;
static int at_exit;

/* Straight into the module: a fork can leave glibc's own NSS locks held, whatever the module. */
static void look_up_directly(void) {
    char buffer[1024];
    struct passwd user;
    struct group group;
    int error;
    assert(_nss_djauth_getpwnam_r("ada", &user, buffer, sizeof buffer, &error) == 1);
    assert(!strcmp(user.pw_dir, "/home/ada"));
    assert(_nss_djauth_getgrnam_r("web", &group, buffer, sizeof buffer, &error) == 1);
    assert(!strcmp(group.gr_mem[0], "ada"));
}

static void look_up(void) {
    char buffer[1024];
    struct passwd user, *found;
    getpwnam_r("ada", &user, buffer, sizeof buffer, &found);
    assert(found && !strcmp(user.pw_dir, "/home/ada"));
}

static void *keep_looking(void *unused) {
    while (!stop)
        look_up_directly();
    return unused;
}

/* Forks beside busy threads until the input ends, printing a line for each child. */
static void forks(void) {
    pthread_t threads[3];
    for (int i = 0; i < 3; i++)
        pthread_create(&threads[i], NULL, keep_looking, NULL);
    while (getchar() != EOF) {
        int status;
        pid_t child = fork();
        if (child == 0) {
            alarm(60);
            look_up_directly();
            look_up();
            _exit(0);
        }
        assert(waitpid(child, &status, 0) == child);
        printf("%d\n", status);
        fflush(stdout);
    }
    stop = 1;
    for (int i = 0; i < 3; i++)
        pthread_join(threads[i], NULL);
}

static void report(void *moment) {
    look_up();
    puts(moment);
}

static void exit_handler(void) { report("exit handler"); }

__attribute__((destructor)) static void destructor(void) {
    if (at_exit)
        report("destructor");
}

static void *short_thread(void *key) {
    look_up();
    pthread_setspecific(*(pthread_key_t *)key, "thread destructor");
    return NULL;
}

static void exits(void) {
    pthread_key_t key;
    pthread_t thread;
    at_exit = 1;
    atexit(exit_handler);
    pthread_key_create(&key, report);
    pthread_create(&thread, NULL, short_thread, &key);
    pthread_join(thread, NULL);
}

static void *cancelled_thread(void *unused) {
    pthread_cancel(pthread_self());
    look_up_directly();
    pthread_testcancel();
    return unused;
}

/* The first look-up opens the snapshot, while a cancellation is pending. */
static void cancels(void) {
    pthread_t thread;
    void *result;
    pthread_create(&thread, NULL, cancelled_thread, NULL);
    pthread_join(thread, &result);
    puts(result == PTHREAD_CANCELED ? "cancelled" : "not cancelled");
}

int main(int argc, char **argv) {
    assert(argc == 2);
    (!strcmp(argv[1], "fork") ? forks : !strcmp(argv[1], "exit") ? exits : cancels)();
    return 0;
}
