// Accepts every packet of queue 0 through libnetfilter_queue, one read and one
// verdict each. It copies headers only and takes GSO packets whole, as a careful
// C program would. For each line on stdin it prints how many it has accepted.

#include <arpa/inet.h>
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

#include <libnetfilter_queue/libnetfilter_queue.h>
#include <linux/netfilter.h>

enum { header_bytes = 128, queue_length = 4096, socket_bytes = 8 << 20 };

static atomic_ullong accepted;

static void require(int ok, const char *what)
{
	if (!ok) {
		perror(what);
		exit(1);
	}
}

static int accept_packet(struct nfq_q_handle *queue, struct nfgenmsg *message, struct nfq_data *packet, void *unused)
{
	(void)message, (void)unused;
	// There is one writer, which needs no locked instruction.
	atomic_store_explicit(&accepted, atomic_load_explicit(&accepted, memory_order_relaxed) + 1, memory_order_relaxed);
	return nfq_set_verdict(queue, ntohl(nfq_get_msg_packet_hdr(packet)->packet_id), NF_ACCEPT, 0, NULL);
}

static void *report(void *unused)
{
	(void)unused;
	while (getchar() != EOF) {
		printf("%llu\n", atomic_load(&accepted));
		require(fflush(stdout) == 0, "fflush");
	}
	exit(0);
}

int main(void)
{
	struct nfq_handle *handle = nfq_open();
	require(handle != NULL, "nfq_open");
	struct nfq_q_handle *queue = nfq_create_queue(handle, 0, accept_packet, NULL);
	require(queue != NULL, "nfq_create_queue");

	const unsigned flags = NFQA_CFG_F_GSO | NFQA_CFG_F_FAIL_OPEN;
	require(nfq_set_mode(queue, NFQNL_COPY_PACKET, header_bytes) >= 0, "nfq_set_mode");
	require(nfq_set_queue_maxlen(queue, queue_length) >= 0, "nfq_set_queue_maxlen");
	require(nfq_set_queue_flags(queue, flags, flags) >= 0, "nfq_set_queue_flags");
	nfnl_rcvbufsiz(nfq_nfnlh(handle), socket_bytes);
	const int fd = nfq_fd(handle), on = 1;
	require(setsockopt(fd, SOL_NETLINK, NETLINK_NO_ENOBUFS, &on, sizeof on) == 0, "setsockopt");

	pthread_t reporter;
	errno = pthread_create(&reporter, NULL, report, NULL);
	require(errno == 0, "pthread_create");

	for (;;) {
		_Alignas(struct nlmsghdr) char message[4096];
		ssize_t length = recv(fd, message, sizeof message, 0);
		require(length >= 0 || errno == EINTR, "recv");
		if (length > 0)
			nfq_handle_packet(handle, message, (int)length);
	}
}
