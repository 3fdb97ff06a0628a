/* Preloaded into the AMF and the gNB on kernels without SCTP, to carry N2 over TCP.
 *
 * An SCTP socket becomes a TCP one, and each message gets a header with its length, stream and
 * payload id. The connecting end sends an empty message first, which the accepting end returns;
 * each end reports it as the association coming up. The end of the stream is its loss.
 *
 * It makes system calls directly, since dlsym() would tie it to the glibc it was built on, and
 * it has to load in older images. It is not a Python module; it is only built like one.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <linux/sctp.h>

enum { STREAMS = 30 };

struct frame {
    uint32_t length, payload_id;
    uint16_t stream, is_greeting_reply;
};

/* Move all `size` bytes, also on a non-blocking socket. 0 at the end of the stream. */
static int transfer(int fd, void *data, size_t size, int sending)
{
    for (char *at = data; size > 0;) {
        ssize_t done = sending ? send(fd, at, size, MSG_NOSIGNAL) : recv(fd, at, size, 0);
        if (done > 0) {
            at += done;
            size -= (size_t)done;
        } else if (done < 0 && (errno == EAGAIN || errno == EINTR)) {
            poll(&(struct pollfd){.fd = fd, .events = sending ? POLLOUT : POLLIN}, 1, -1);
        } else {
            return 0;
        }
    }
    return 1;
}

int socket(int family, int type, int protocol)
{
    if (protocol != IPPROTO_SCTP)
        return (int)syscall(SYS_socket, family, type, protocol);
    int on = 1, fd = (int)syscall(SYS_socket, family, SOCK_STREAM, IPPROTO_TCP);
    if (fd >= 0)
        syscall(SYS_setsockopt, fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    /* Marks the socket for connect(), and has no effect on TCP. */
    if (fd >= 0)
        syscall(SYS_setsockopt, fd, SOL_SOCKET, SO_BROADCAST, &on, sizeof on);
    return fd;
}

int setsockopt(int fd, int level, int name, const void *value, socklen_t size)
{
    if (level == IPPROTO_SCTP)
        return 0;
    return (int)syscall(SYS_setsockopt, fd, level, name, value, size);
}

int getsockopt(int fd, int level, int name, void *value, socklen_t *size)
{
    if (level != IPPROTO_SCTP)
        return (int)syscall(SYS_getsockopt, fd, level, name, value, size);
    memset(value, 0, *size);
    /* Open5GS asks with a large buffer to learn the kernel's size of these two. */
    if (name == SCTP_EVENTS && *size > sizeof(struct sctp_event_subscribe))
        *size = sizeof(struct sctp_event_subscribe);
    if (name == SCTP_PEER_ADDR_PARAMS && *size > sizeof(struct sctp_paddrparams))
        *size = sizeof(struct sctp_paddrparams);
    if (name == SCTP_STATUS && *size >= sizeof(struct sctp_status)) {
        struct sctp_status *status = value;
        status->sstat_assoc_id = fd;
        status->sstat_instrms = status->sstat_outstrms = STREAMS;
    }
    return 0;
}

static int was_sctp(int fd)
{
    int protocol = 0, marked = 0;
    socklen_t size = sizeof(int);
    getsockopt(fd, SOL_SOCKET, SO_PROTOCOL, &protocol, &size);
    getsockopt(fd, SOL_SOCKET, SO_BROADCAST, &marked, &size);
    return protocol == IPPROTO_TCP && marked;
}

int connect(int fd, __CONST_SOCKADDR_ARG address, socklen_t size)
{
    int result = (int)syscall(SYS_connect, fd, address, size);
    if (result == 0 && was_sctp(fd) && !transfer(fd, &(struct frame){0}, sizeof(struct frame), 1))
        return -1;
    return result;
}

/* TCP has one address: the first. */
int sctp_bindx(int fd, struct sockaddr *addresses, int count, int flags)
{
    (void)count, (void)flags;
    int v6 = addresses->sa_family == AF_INET6;
    return bind(fd, addresses, v6 ? sizeof(struct sockaddr_in6) : sizeof(struct sockaddr_in));
}

int sctp_sendmsg(int fd, const void *message, size_t size, struct sockaddr *to, socklen_t to_size,
                 uint32_t payload_id, uint32_t flags, uint16_t stream, uint32_t lifetime,
                 uint32_t context)
{
    (void)to, (void)to_size, (void)flags, (void)lifetime, (void)context;
    struct frame header = {htonl((uint32_t)size), payload_id, htons(stream), 0};
    char framed[sizeof header + size];
    memcpy(framed, &header, sizeof header);
    memcpy(framed + sizeof header, message, size);
    return transfer(fd, framed, sizeof framed, 1) ? (int)size : -1;
}

static int notify(int fd, void *buffer, int *flags, uint16_t state)
{
    struct sctp_assoc_change change = {
        .sac_type = SCTP_ASSOC_CHANGE,
        .sac_length = sizeof change,
        .sac_state = state,
        .sac_outbound_streams = STREAMS,
        .sac_inbound_streams = STREAMS,
        .sac_assoc_id = fd,
    };
    memcpy(buffer, &change, sizeof change);
    *flags = MSG_NOTIFICATION | MSG_EOR;
    return sizeof change;
}

int sctp_recvmsg(int fd, void *buffer, size_t room, struct sockaddr *from, socklen_t *from_size,
                 struct sctp_sndrcvinfo *info, int *flags)
{
    struct frame header;
    /* Unlike getpeername(), this still names the peer after a reset; the AMF finds the gNB by it. */
    if (from) {
        *from_size = sizeof(struct sockaddr_in);
        getsockopt(fd, SOL_SOCKET, SO_PEERNAME, from, from_size);
    }
    int open = transfer(fd, &header, sizeof header, 0);
    size_t size = open ? ntohl(header.length) : 0;
    if (!open || size > room || !transfer(fd, buffer, size, 0))
        return notify(fd, buffer, flags, SCTP_COMM_LOST);
    if (size == 0) {
        if (!header.is_greeting_reply)
            transfer(fd, &(struct frame){.is_greeting_reply = 1}, sizeof header, 1);
        return notify(fd, buffer, flags, SCTP_COMM_UP);
    }
    if (info) {
        info->sinfo_ppid = header.payload_id;
        info->sinfo_stream = ntohs(header.stream);
    }
    *flags = MSG_EOR;
    return (int)size;
}
