/*
 * libpri as the other end of R6-I1, on the socket that is standard input. It prints what libpri reports.
 *
 *   libpri_peer gate     user side, on SOCK_SEQPACKET: answers the call, and ends when it is cleared
 *   libpri_peer centre   network side, on UDP: restarts B1, places the call, and clears it
 */

#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#include <libpri.h>

enum { B1 = 1, FCS_OCTETS = 2, TICK_MS = 50, PATIENCE_S = 60 };

/* libpri expects room for an FCS after each frame, and UDP carries none. */
static int read_datagram(struct pri *pri, void *frame, int room)
{
    ssize_t length = read(pri_fd(pri), frame, (size_t)(room - FCS_OCTETS));
    return length < 0 ? 0 : (int)length + FCS_OCTETS;
}

static int write_datagram(struct pri *pri, void *frame, int length)
{
    return write(pri_fd(pri), frame, (size_t)(length - FCS_OCTETS)) < 0 ? -1 : length;
}

static void print_error(struct pri *pri, char *text)
{
    (void)pri;
    fputs(text, stderr);
}

static void place_call(struct pri *pri)
{
    char number[] = "0";
    struct pri_sr *request = pri_sr_new();
    pri_sr_set_channel(request, B1, 1, 0);
    pri_sr_set_bearer(request, PRI_TRANS_CAP_SPEECH, PRI_LAYER_1_ALAW);
    pri_sr_set_called(request, number, PRI_UNKNOWN, 1);
    pri_setup(pri, pri_new_call(pri), request);
    pri_sr_free(request);
}

/* False once the call is over. */
static bool handle(struct pri *pri, const pri_event *event, bool is_centre)
{
    switch (event->e) {
    case PRI_EVENT_DCHAN_UP:
        puts("link up");
        if (is_centre) {
            pri_reset(pri, B1);
        }
        return true;
    case PRI_EVENT_RESTART:
        printf("restart of channel %d\n", event->restart.channel & 0xFF);
        return true;
    case PRI_EVENT_RESTART_ACK:
        puts("restart acknowledged");
        place_call(pri);
        return true;
    case PRI_EVENT_RING:
        printf("call to %s on channel %d, %s\n", event->ring.callednum, event->ring.channel & 0xFF,
               event->ring.layer1 == PRI_LAYER_1_ALAW ? "A-law" : "not A-law");
        pri_answer(pri, event->ring.call, event->ring.channel, 0);
        return true;
    case PRI_EVENT_CONNECT_ACK:
        puts("connect acknowledged");
        return true;
    case PRI_EVENT_ANSWER:
        printf("answered on channel %d\n", event->answer.channel & 0xFF);
        pri_connect_ack(pri, event->answer.call, 0);
        pri_hangup(pri, event->answer.call, PRI_CAUSE_NORMAL_CLEARING);
        return true;
    case PRI_EVENT_HANGUP_REQ:
        printf("disconnect, cause %d\n", event->hangup.cause);
        pri_hangup(pri, event->hangup.call, event->hangup.cause);
        return true;
    case PRI_EVENT_HANGUP:
        pri_hangup(pri, event->hangup.call, event->hangup.cause);
        puts("released");
        return false;
    case PRI_EVENT_HANGUP_ACK:
        puts("released");
        return false;
    default:
        printf("%s\n", pri_event2str(event->e));
        return true;
    }
}

int main(int argc, char **argv)
{
    bool is_centre = argc == 2 && strcmp(argv[1], "centre") == 0;
    alarm(PATIENCE_S);
    setvbuf(stdout, NULL, _IOLBF, 0);
    pri_set_message(print_error);
    pri_set_error(print_error);
    struct pri *pri = is_centre
        ? pri_new_cb(STDIN_FILENO, PRI_NETWORK, PRI_SWITCH_QSIG, read_datagram, write_datagram, NULL)
        : pri_new(STDIN_FILENO, PRI_CPE, PRI_SWITCH_QSIG);
    if (pri == NULL) {
        return EXIT_FAILURE;
    }
    pri_connect_ack_enable(pri, 1);
    for (;;) {
        struct pollfd input = { .fd = STDIN_FILENO, .events = POLLIN };
        const pri_event *event = poll(&input, 1, TICK_MS) > 0 ? pri_check_event(pri) : pri_schedule_run(pri);
        if (event != NULL && !handle(pri, event, is_centre)) {
            return EXIT_SUCCESS;
        }
    }
}
