/* Asks questions, times them, and checks the answers.
 *
 *     driver KIND FILE FIRST COUNT [TARGET]
 *
 * FILE has a question, a tab and the expected answer on each line; COUNT lines from FIRST on are
 * asked, wrapping around. TARGET is a PAM service, a socket, or the number of timed passes over
 * look-ups. It prints nanoseconds: a line for each question or, for look-ups, which are too quick
 * to time singly, the mean of each batch. */
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <security/pam_appl.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define LONGEST_QUESTION 512
#define BATCH 500

static const char *target, *wanted;
static char answer[1 << 16];

static long now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000L + time.tv_nsec;
}

/* A look-up returns a digest of its answer, and spells the answer out only on request. */
typedef unsigned long look_up(const char *name, gid_t primary, int spell);

static unsigned long pwnam(const char *name, gid_t primary, int spell) {
    (void)primary;
    struct passwd user, *found;
    char buffer[1024];
    if (getpwnam_r(name, &user, buffer, sizeof buffer, &found))
        errx(1, "getpwnam failed for %s", name);
    if (spell && found)
        sprintf(answer, "%s:%u:%u:%s:%s:%s", user.pw_name, user.pw_uid, user.pw_gid, user.pw_gecos,
                user.pw_dir, user.pw_shell);
    else if (spell)
        strcpy(answer, "-");
    return found ? user.pw_uid : 0;
}

static int ascending(const void *a, const void *b) {
    return (*(const gid_t *)a > *(const gid_t *)b) - (*(const gid_t *)a < *(const gid_t *)b);
}

static unsigned long grouplist(const char *name, gid_t primary, int spell) {
    gid_t gids[64];
    int count = 64;
    long sum = 0;
    if (getgrouplist(name, primary, gids, &count) < 0)
        errx(1, "too many groups for %s", name);
    for (int i = 0; i < count; i++)
        sum += gids[i];
    if (spell) {
        qsort(gids, count, sizeof *gids, ascending);
        for (int i = 0, at = 0; i < count; i++)
            at += sprintf(answer + at, "%s%u", i ? " " : "", gids[i]);
    }
    return sum;
}

/* The slower kinds leave their answer in `answer`, and return the time taken. */
static long once(look_up *ask, const char *name) {
    long start = now();
    ask(name, atol(wanted), 1);
    return now() - start;
}

static long one_pwnam(char *name) { return once(pwnam, name); }

static long one_grouplist(char *name) { return once(grouplist, name); }

static long transaction(char *user, int session) {
    pam_handle_t *handle;
    long start = now();
    int code = pam_start(target, user, &(struct pam_conv){0}, &handle);
    if (code != PAM_SUCCESS)
        errx(1, "pam_start gave %d", code);
    if (!session)
        code = pam_acct_mgmt(handle, PAM_SILENT);
    else if ((code = pam_open_session(handle, PAM_SILENT)) == PAM_SUCCESS)
        code = pam_close_session(handle, PAM_SILENT);
    pam_end(handle, code);
    long taken = now() - start;
    strcpy(answer, code == PAM_SUCCESS ? "allowed" : "refused");
    return taken;
}

static long account(char *user) { return transaction(user, 0); }

static long session(char *user) { return transaction(user, 1); }

/* As in a real login, no module is loaded yet. The fork is not timed. */
static long first_account(char *user) {
    int ends[2];
    struct {
        long taken;
        char answer[16];
    } result = {0};
    if (pipe(ends))
        err(1, "pipe");
    if (fork() == 0) {
        result.taken = account(user);
        memcpy(result.answer, answer, sizeof result.answer);
        _exit(write(ends[1], &result, sizeof result) < 0);
    }
    close(ends[1]);
    if (read(ends[0], &result, sizeof result) != sizeof result)
        errx(1, "the transaction for %s crashed", user);
    close(ends[0]);
    wait(NULL);
    strcpy(answer, result.answer);
    return result.taken;
}

static long varlink(char *call) {
    static int connection = -1;
    if (connection < 0) {
        struct sockaddr_un address = {.sun_family = AF_UNIX};
        strncpy(address.sun_path, target, sizeof address.sun_path - 1);
        connection = socket(AF_UNIX, SOCK_STREAM, 0);
        if (connect(connection, (struct sockaddr *)&address, sizeof address))
            err(1, "%s", target);
    }
    long start = now();
    if (write(connection, call, strlen(call) + 1) < 0)
        err(1, "%s", target);
    size_t length = 0;
    do {
        ssize_t got = read(connection, answer + length, sizeof answer - length);
        if (got <= 0)
            errx(1, "no reply to %s", call);
        length += got;
    } while (answer[length - 1]);
    return now() - start;
}

/* A client that never rests would meet a long stall only once, and so hide it from percentiles. */
static long paced_varlink(char *call) {
    usleep(2000);
    return varlink(call);
}

static long command(char *line) {
    char *words[32] = {0}, *copy = strdup(line);
    for (int i = 0; i < 31 && (words[i] = strtok(i ? NULL : copy, " ")); i++) {
    }
    int output[2], status;
    pid_t child;
    posix_spawn_file_actions_t actions;
    if (pipe2(output, O_CLOEXEC))
        err(1, "pipe");
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, output[1], 1);
    long start = now();
    if (posix_spawnp(&child, words[0], &actions, NULL, words, environ))
        errx(1, "cannot run %s", line);
    close(output[1]);
    size_t length = 0;
    for (ssize_t got; (got = read(output[0], answer + length, sizeof answer - 1 - length)) > 0;)
        length += got;
    if (waitpid(child, &status, 0) != child || status != 0)
        errx(1, "%s failed", line);
    long taken = now() - start;
    answer[length] = 0;
    close(output[0]);
    posix_spawn_file_actions_destroy(&actions);
    free(copy);
    return taken;
}

/* The command's last word is a new user, whom this running process must see once it has ended. */
static long addition(char *line) {
    const char *name = strrchr(line, ' ') + 1;
    if (getpwnam(name))
        errx(1, "%s exists already", name);
    long taken = command(line);
    struct passwd *user = getpwnam(name);
    if (!user)
        errx(1, "%s is not visible after %s", name, line);
    strcpy(answer, user->pw_dir);
    return taken;
}

/* A `*` separates parts that the answer must hold in any order. */
static void check(const char *question, const char *expected) {
    int right = strchr(expected, '*') || !strcmp(answer, expected);
    char *parts = strdup(expected);
    for (char *part = strtok(parts, "*"); part; part = strtok(NULL, "*"))
        right = right && strstr(answer, part);
    if (!right)
        errx(1, "%s gave %s, and not %s", question, answer, expected);
    free(parts);
}

/* The questions are packed together, so that reading them costs the timed loop next to nothing. */
static void load(const char *path, long first, long count, char **questions, char **expected) {
    FILE *file = fopen(path, "r");
    char *line = NULL, *packed = malloc(count * LONGEST_QUESTION);
    size_t size;
    if (!file)
        err(1, "%s", path);
    for (long n = -first; n < count; n++) {
        if (getline(&line, &size, file) < 0 && (rewind(file), getline(&line, &size, file) < 0))
            errx(1, "%s is empty", path);
        if (n >= 0) {
            if (strlen(strtok(line, "\t")) >= LONGEST_QUESTION)
                errx(1, "%s has too long a question", path);
            questions[n] = packed;
            packed = stpcpy(packed, line) + 1;
            expected[n] = strdup(strtok(NULL, "\n"));
        }
    }
    fclose(file);
}

/* A first pass checks every answer in full. The timed ones must then add up to the same digest. */
static void time_look_ups(look_up *ask, char **questions, char **expected, long count,
                          long passes) {
    unsigned long digest = 0;
    gid_t *primary = calloc(count, sizeof *primary);
    for (long n = 0; n < count; n++) {
        /* A group list starts with the user's own group, which a login would pass. */
        primary[n] = atol(expected[n]);
        digest += ask(questions[n], primary[n], 1) * (n + 1) * passes;
        check(questions[n], expected[n]);
    }
    for (long left = count * passes, n = 0; left > 0; left -= BATCH) {
        long size = left < BATCH ? left : BATCH, start = now();
        for (long i = 0; i < size; i++, n = n + 1 < count ? n + 1 : 0)
            digest -= ask(questions[n], primary[n], 0) * (n + 1);
        printf("%.1f\n", (double)(now() - start) / size);
    }
    if (digest)
        errx(1, "the timed answers differ from the checked ones");
}

int main(int argc, char **argv) {
    if (argc < 5)
        errx(2, "usage: driver KIND FILE FIRST COUNT [TARGET]");
    const char *kind = argv[1];
    long count = atol(argv[4]);
    char **questions = calloc(count, sizeof(char *)), **expected = calloc(count, sizeof(char *));
    target = argv[5];
    load(argv[2], atol(argv[3]), count, questions, expected);

    look_up *quick = !strcmp(kind, "pwnam") ? pwnam : !strcmp(kind, "grouplist") ? grouplist : NULL;
    if (quick) {
        time_look_ups(quick, questions, expected, count, target ? atol(target) : 1);
        return 0;
    }

    long (*slow)(char *) = !strcmp(kind, "account")         ? account
                           : !strcmp(kind, "first-account") ? first_account
                           : !strcmp(kind, "session")       ? session
                           : !strcmp(kind, "varlink")       ? varlink
                           : !strcmp(kind, "paced-varlink") ? paced_varlink
                           : !strcmp(kind, "command")       ? command
                           : !strcmp(kind, "addition")      ? addition
                           : !strcmp(kind, "one-pwnam")     ? one_pwnam
                           : !strcmp(kind, "one-grouplist") ? one_grouplist
                                                            : NULL;
    if (!slow)
        errx(2, "unknown kind %s", kind);
    for (long n = 0; n < count; n++) {
        wanted = expected[n];
        printf("%ld\n", slow(questions[n]));
        check(questions[n], expected[n]);
    }
    return 0;
}
