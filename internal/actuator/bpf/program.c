// The kernel's part of the in-kernel path. It counts each packet, carries out what the
// daemon ordered for the packet's flow, and sends the daemon a sample. The policy is the daemon's.
//
// Packets are read through helpers, and no kernel structure is touched, so
// loading needs neither BTF nor CAP_PERFMON.

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>
#include <linux/pkt_cls.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

enum limit {
	SETS = 1024,
	WAYS = 4,
	FLOWS = SETS * WAYS,
	GROUPS = 256,
	MOST_EXEMPT = 256,
	HEADER_BYTES = 128,
	RING_BYTES = 256 << 10,
	MOST_QUANTUM = 16 << 20,
	TICK_SHIFT = 10, // times count in about microseconds, and wrap
	BYTE_SHIFT = 16,
	LEASE_TICKS = 500 * 1000,
	LONGEST_QUEUE = 1000 * 1000, // twice what it can be, as processors read the time at different moments
};

// In the order of ratemeter.Cells.
enum cells { NO_CELLS, ATM, PTM };

// An order is two running totals of bytes. Each side adds to its own, so no atomic
// instruction is needed, which 32-bit ARM's compiler lacks.
struct order {
	__u32 given;
	__u32 done;
};

// An account holds the orders for one flow, or for a group of flows that have none of their own.
struct __attribute__((aligned(8))) account { // as an array's entries are
	struct order marks, drops;
	__u32 awaits_answer; // the flow's next CWR is sampled, as it tells the link the round-trip time
	__u32 exposed;       // its packets are dropped if they overflow the virtual queue
	__u32 watched;       // so many of its next packets are all samples
	__u32 sequence;      // the highest that a watched TCP flow has sent
};

struct settings {
	__u64 seed;
	__u32 link_header;
	__s32 overhead;
	__s32 minimum;
	__u8 cells;
	bool exempts;
	bool to_host; // the far end is the source
};

// The daemon maps the board, and the accounts, into its memory.
struct board {
	struct settings settings;
	__u32 quantum; // a sample stands for at least this many bytes
	__u32 lease;   // when all orders lapse
	__u32 asleep;  // the daemon wants waking
	__u32 pace;    // the ticks for which 1 << BYTE_SHIFT bytes take the line
	__u32 brim;    // of the virtual queue, in ticks
	__u32 empty_at;
	__u32 owners[SETS][WAYS];
};

struct count {
	__u64 packets;
	__u64 bytes; // on the wire
};

enum { IPV4_HEADER = 20, IPV6_HEADER = 40, UDP_HEADER = 8, ECN_BITS = 3 };

struct packet {
	union {
		__u64 longs[IPV6_HEADER / 8];
		__u32 words[IPV6_HEADER / 4];
		__be16 halves[IPV6_HEADER / 2];
		__u8 bytes[IPV6_HEADER];
	} ip;
	struct {
		__u32 ports, sequence, acknowledgement;
		__u8 words, flags;
	} transport;
	__u32 offset; // of the IP header
	__u32 length;
	__u32 headers; // that each segment repeats
	__u32 flow, group;
	__u32 segments, bytes;
	bool ipv6, multicast, capable, tcp, cwr;
};

// Each processor has its own.
struct tally {
	// The packet in hand. The verifier would follow it on the stack through every mix of branches,
	// which without CAP_PERFMON are too many. It does not look into a map; see forget.
	struct packet packet;
	struct count accepted, marked, dropped, exempt, multicast;
	__u64 capable;
	__u64 unseen;       // packets that lost samples stood for
	__s64 until_sample; // bytes
};

struct sample {
	__u64 time;
	__u32 flow;
	__u32 group;
	__u32 length; // from the IP header on
	__u32 segments;
	__u32 bytes;  // on the wire
	__u32 weight; // the bytes that it stands for
	bool overflowed, tcp;
	__u8 headers[HEADER_BYTES];
};

struct prefix {
	__u32 bits;
	__u32 version;
	__u32 address[4];
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct board);
} boards SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, FLOWS + GROUPS);
	__type(key, __u32);
	__type(value, struct account);
} accounts SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct tally);
} tallies SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_LPM_TRIE);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, MOST_EXEMPT);
	__type(key, struct prefix);
	__type(value, __u8);
} exempt SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, RING_BYTES);
	__type(value, struct sample);
} samples SEC(".maps");

// forget ends a step: what follows reads the packet from its map again.
static __always_inline void forget(void)
{
	asm volatile("" ::: "memory");
}

// find_ip looks past VLAN tags and PPPoE, and reports whether the frame holds an IP packet.
static __always_inline bool find_ip(struct __sk_buff *skb, struct packet *p)
{
	enum { TAG = 4, MOST_TAGS = 2, PPPOE = 8, PPP_IPV4 = 0x21, PPP_IPV6 = 0x57 };
	__be16 type = skb->protocol;
	__be16 *inner = p->ip.halves;

#pragma unroll
	for (int i = 0; i < MOST_TAGS; i++) {
		if (type != bpf_htons(ETH_P_8021Q) && type != bpf_htons(ETH_P_8021AD))
			break;
		p->offset += TAG;
		bpf_skb_load_bytes(skb, p->offset - sizeof(*inner), inner, sizeof(*inner));
		type = *inner;
	}
	if (type == bpf_htons(ETH_P_PPP_SES)) {
		p->offset += PPPOE;
		bpf_skb_load_bytes(skb, p->offset - sizeof(*inner), inner, sizeof(*inner));
		p->ipv6 = *inner == bpf_htons(PPP_IPV6);
		return p->ipv6 || *inner == bpf_htons(PPP_IPV4);
	}
	p->ipv6 = type == bpf_htons(ETH_P_IPV6);
	return p->ipv6 || type == bpf_htons(ETH_P_IP);
}

static __always_inline __u64 mix(__u64 hash, __u64 word)
{
	hash = (hash ^ word) * 0x9e3779b97f4a7c15;
	return hash ^ hash >> 32;
}

// read_transport gives the ports, or 0.
static __always_inline __u32 read_transport(struct __sk_buff *skb, __u8 protocol, struct packet *p)
{
	enum { CWR = 0x80 };

	p->tcp = protocol == IPPROTO_TCP;
	p->cwr = false;
	p->transport.ports = 0;
	if (protocol == IPPROTO_TCP) {
		bpf_skb_load_bytes(skb, p->offset + p->headers, &p->transport, sizeof(p->transport));
		p->headers += (p->transport.words >> 4) * 4;
		p->cwr = p->transport.flags & CWR;
	} else if (protocol == IPPROTO_UDP) {
		bpf_skb_load_bytes(skb, p->offset + p->headers, &p->transport, sizeof(p->transport.ports));
		p->headers += UDP_HEADER;
	}
	return p->transport.ports;
}

// identify reads the headers. A group is all that two addresses exchange in one protocol.
static __always_inline bool identify(struct __sk_buff *skb, __u64 hash, struct packet *p)
{
	enum { FRAGMENT_BITS = 0x3fff, LEAST_MULTICAST = 224 };
	__u32 stated;
	__u8 protocol;

	if (p->ipv6) {
		if (bpf_skb_load_bytes(skb, p->offset, &p->ip, IPV6_HEADER) || p->ip.bytes[0] >> 4 != 6)
			return false;
		p->headers = IPV6_HEADER;
		stated = IPV6_HEADER + bpf_ntohs(p->ip.halves[2]);
		protocol = p->ip.bytes[6];
		p->capable = p->ip.bytes[1] >> 4 & ECN_BITS;
		p->multicast = p->ip.bytes[24] == 0xff;
		hash = mix(mix(mix(mix(hash, p->ip.longs[1]), p->ip.longs[2]), p->ip.longs[3]), p->ip.longs[4]);
	} else {
		if (bpf_skb_load_bytes(skb, p->offset, &p->ip, IPV4_HEADER) || p->ip.bytes[0] >> 4 != 4)
			return false;
		p->headers = (p->ip.bytes[0] & 0xf) * 4;
		stated = bpf_ntohs(p->ip.halves[1]);
		protocol = p->ip.halves[3] & bpf_htons(FRAGMENT_BITS) ? IPPROTO_FRAGMENT : p->ip.bytes[9];
		p->capable = p->ip.bytes[1] & ECN_BITS;
		p->multicast = p->ip.bytes[16] >= LEAST_MULTICAST;
		hash = mix(hash, (__u64)p->ip.words[3] << 32 | p->ip.words[4]);
	}
	p->length = skb->len - p->offset;
	if (skb->len <= ETH_ZLEN && stated >= IPV4_HEADER && stated < p->length)
		p->length = stated; // the rest is Ethernet's padding

	hash = mix(hash, protocol);
	p->group = hash % GROUPS;
	p->flow = mix(hash, read_transport(skb, protocol, p));
	return true;
}

// wire_size is ratemeter.Framing.WireSize.
static __always_inline __u32 wire_size(const struct settings *settings, __u32 length)
{
	__s32 framed = (__s32)length + settings->overhead;
	__u32 size = framed > settings->minimum ? framed : settings->minimum;

	if (settings->cells == ATM)
		return (size + 47) / 48 * 53;
	return settings->cells == PTM ? size + (size + 63) / 64 : size;
}

// measure finds the size on the wire. Each segment of a GSO packet repeats the headers and the framing.
static __always_inline void measure(struct __sk_buff *skb, const struct settings *settings, struct packet *p)
{
	__u32 size = skb->gso_size;
	__u32 full = 0;

	p->bytes = 0;
	if (size && p->length > p->headers) {
		full = (p->length - p->headers - 1) / size;
		p->bytes = full * wire_size(settings, p->headers + size);
	}
	p->segments = full + 1;
	p->bytes += wire_size(settings, p->length - full * size);
}

static __always_inline bool is_exempt(struct __sk_buff *skb, const struct settings *settings, const struct packet *p)
{
	enum { IPV4_SOURCE = 12, IPV6_SOURCE = 8 }; // the destination follows
	struct prefix far = {.bits = 8 * (sizeof(far) - sizeof(far.bits)), .version = p->ipv6};

	if (p->ipv6)
		bpf_skb_load_bytes(skb, p->offset + IPV6_SOURCE + 16 * !settings->to_host, far.address, 16);
	else
		bpf_skb_load_bytes(skb, p->offset + IPV4_SOURCE + 4 * !settings->to_host, far.address, 4);
	return bpf_map_lookup_elem(&exempt, &far);
}

static __always_inline struct account *account_of(const struct board *board, const struct packet *p)
{
	__u32 set = p->flow % SETS;
	__u32 index = FLOWS + p->group;

#pragma unroll
	for (__u32 way = 0; way < WAYS; way++) {
		if (board->owners[set][way] == p->flow)
			index = set * WAYS + way;
	}
	return bpf_map_lookup_elem(&accounts, &index);
}

// leased ends all signals soon after the daemon has frozen.
static __always_inline bool leased(const struct board *board, __u64 time)
{
	return board->lease - (__u32)(time >> TICK_SHIFT) <= LEASE_TICKS;
}

// fulfil puts the packet towards the order, if that is open.
static __always_inline bool fulfil(const struct board *board, struct order *order, const struct packet *p)
{
	if ((__s32)(order->given - order->done) <= 0 || !leased(board, bpf_ktime_get_ns()))
		return false;
	order->done += p->bytes;
	return true;
}

// repairs spares a watched flow's retransmission, unless many drops are due. Under a limit
// windows are small, and drops meant for the last one would take all of the next and cost a timeout.
static __always_inline bool repairs(struct account *account, const struct packet *p)
{
	enum { MANY_DROPS = 6, MOST_WINDOW = 16 << 20 };
	__u32 sequence = bpf_ntohl(p->transport.sequence);

	if (!p->tcp)
		return false;
	if (account->sequence - sequence <= MOST_WINDOW && p->length > p->headers)
		return account->drops.given - account->drops.done <= MANY_DROPS * (p->bytes / p->segments);
	account->sequence = sequence;
	return false;
}

// set_ce does what bpf_skb_ecn_set_ce will not for a packet inside PPPoE, or one that a capture shares.
static __always_inline void set_ce(struct __sk_buff *skb, const struct packet *p)
{
	enum { IPV4_CHECKSUM = 10 };
	__be16 marked = p->ip.halves[0] | bpf_htons(p->ipv6 ? ECN_BITS << 4 : ECN_BITS);

	if (p->ipv6)
		bpf_skb_store_bytes(skb, p->offset, &marked, sizeof(marked), BPF_F_RECOMPUTE_CSUM);
	else if (!bpf_skb_store_bytes(skb, p->offset, &marked, sizeof(marked), 0))
		bpf_l3_csum_replace(skb, p->offset + IPV4_CHECKSUM, p->ip.halves[0], marked, sizeof(marked));
}

// weigh gives the bytes that the packet stands for as a sample, or 0 if it is none. A small packet is
// picked in proportion to its size, so no flow is charged for another, and the weights add up to the traffic.
static __always_inline __u32 weigh(__u32 quantum, struct tally *tally, const struct packet *p)
{
	if (p->bytes >= quantum)
		return p->bytes;
	if (tally->until_sample > 2 * (__s64)quantum) // left from a time of more traffic
		tally->until_sample = quantum;
	tally->until_sample -= p->bytes;
	if (tally->until_sample >= 0)
		return 0;
	// Uneven steps keep the samples from falling in with a pattern of the traffic. Each is of whole packets.
	__u32 weight = quantum + bpf_get_prandom_u32() % (quantum / 2 + 1) + bpf_get_prandom_u32() % p->bytes;
	weight -= weight % p->bytes;
	tally->until_sample += weight;
	return weight;
}

// overflows runs the virtual queue on the samples. An order comes too late for a flow whose window is a packet or two.
static __always_inline bool overflows(struct board *board, const struct account *account, __u64 time, __u32 weight)
{
	__u32 now = time >> TICK_SHIFT;
	__u32 takes = (__u64)weight * board->pace >> BYTE_SHIFT;
	__u32 backlog = board->empty_at - now;

	if (backlog > LONGEST_QUEUE) // that time is past
		backlog = 0;
	if (account->exposed && backlog > 0 && backlog + takes > board->brim && leased(board, time))
		return true;
	backlog += takes;
	board->empty_at = now + (backlog < LONGEST_QUEUE / 2 ? backlog : LONGEST_QUEUE / 2);
	return false;
}

static __always_inline void report(struct __sk_buff *skb, struct board *board, struct tally *tally, const struct packet *p,
				   __u64 time, __u32 weight, bool overflowed)
{
	struct sample *sample = bpf_ringbuf_reserve(&samples, sizeof(*sample), 0);
	__u64 copied = p->length;

	if (!sample) {
		tally->unseen += (__u64)(weight / p->bytes) * p->segments;
		return;
	}
	sample->time = time;
	sample->overflowed = overflowed;
	sample->tcp = p->tcp;
	sample->flow = p->flow;
	sample->group = p->group;
	sample->length = p->length;
	sample->segments = p->segments;
	sample->bytes = p->bytes;
	sample->weight = weight;
	// The verifier must see each bound on the very register that the helper gets.
	barrier_var(copied);
	if (copied > HEADER_BYTES)
		copied = HEADER_BYTES;
	barrier_var(copied);
	if (copied >= IPV4_HEADER)
		bpf_skb_load_bytes(skb, p->offset, sample->headers, copied);
	bpf_ringbuf_submit(sample, board->asleep ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP);

	// A sudden flood, or a late daemon, makes the samples coarser before it fills the ring.
	if (bpf_ringbuf_query(&samples, BPF_RB_AVAIL_DATA) > RING_BYTES / 2 && board->quantum < MOST_QUANTUM)
		board->quantum += board->quantum / 64 + 64;
}

static __always_inline void count(struct count *total, const struct packet *p)
{
	barrier_var(total); // or the compiler picks it by a variable offset, which takes CAP_PERFMON
	total->packets += p->segments;
	total->bytes += p->bytes;
}

// A packet that is not dropped goes on to the interface's other programs and filters.
SEC("tc")
int aqmd(struct __sk_buff *skb)
{
	const __u32 only = 0;
	struct board *board = bpf_map_lookup_elem(&boards, &only);
	struct tally *tally = bpf_map_lookup_elem(&tallies, &only);
	if (!board || !tally)
		return TC_ACT_UNSPEC;

	const struct settings *settings = &board->settings;
	struct packet *p = &tally->packet;
	p->offset = settings->link_header;
	if (!find_ip(skb, p))
		return TC_ACT_UNSPEC;
	forget();
	if (!identify(skb, settings->seed, p))
		return TC_ACT_UNSPEC;
	forget();
	measure(skb, settings, p);
	forget();
	if (settings->exempts && is_exempt(skb, settings, p)) {
		count(&tally->exempt, p);
		return TC_ACT_UNSPEC;
	}
	if (p->multicast) {
		count(&tally->multicast, p);
		return TC_ACT_UNSPEC;
	}
	if (p->capable)
		tally->capable += p->segments;

	struct account *account = account_of(board, p);
	if (!account)
		return TC_ACT_UNSPEC;
	__u32 quantum = board->quantum;
	if (p->cwr && account->awaits_answer) {
		account->awaits_answer = false;
		quantum = 0;
	}
	__u32 watched = account->watched;
	if (watched) {
		account->watched = watched - 1;
		quantum = 0;
	}
	__u32 weight = weigh(quantum, tally, p);
	bool dropped = !(watched && repairs(account, p)) && fulfil(board, &account->drops, p);
	if (weight) {
		__u64 time = bpf_ktime_get_ns();
		bool overflowed = !dropped && overflows(board, account, time, weight);
		report(skb, board, tally, p, time, weight, overflowed);
		dropped |= overflowed;
	}
	forget();

	if (dropped) {
		count(&tally->dropped, p);
		return TC_ACT_SHOT;
	}
	if (p->capable && fulfil(board, &account->marks, p)) {
		set_ce(skb, p);
		account->awaits_answer = true;
		count(&tally->marked, p);
	} else {
		count(&tally->accepted, p);
	}
	return TC_ACT_UNSPEC;
}

const enum limit *exported __attribute__((unused)); // to Go

char terms[] SEC("license") = "Dual MIT/GPL";
