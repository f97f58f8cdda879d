// Command gopeer accepts every packet of queue 0, as a peer for aqmbench speed.
// For each line on stdin it prints how many it has accepted.
//
//	gopeer library   through go-nfqueue, used the usual way
//	gopeer reader    through aqmd's own reader
package main

import (
	"bufio"
	"context"
	"fmt"
	"log"
	"os"
	"sync/atomic"
	"time"

	"github.com/florianl/go-nfqueue/v2"
	"github.com/mdlayher/netlink"

	"aqmd/internal/packet"
	"aqmd/internal/verdict"
)

const (
	queueLength = 4096
	socketBytes = 8 << 20
)

var accepted atomic.Uint64

func main() {
	peers := map[string]func() error{"library": startLibrary, "reader": startReader}
	if len(os.Args) != 2 || peers[os.Args[1]] == nil {
		log.Fatal("usage: gopeer library|reader")
	}
	check(peers[os.Args[1]]())
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		fmt.Println(accepted.Load())
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// startLibrary follows the library's example, and adds the flags and the queue length that the other peers have.
func startLibrary() error {
	queue, err := nfqueue.Open(&nfqueue.Config{
		MaxPacketLen: 0xffff,
		MaxQueueLen:  queueLength,
		Copymode:     nfqueue.NfQnlCopyPacket,
		Flags:        nfqueue.NfQaCfgFlagFailOpen | nfqueue.NfQaCfgFlagGSO,
		WriteTimeout: 15 * time.Millisecond,
	})
	if err != nil {
		return err
	}
	if err := queue.SetOption(netlink.NoENOBUFS, true); err != nil {
		return err
	}
	if err := queue.Con.SetReadBuffer(socketBytes); err != nil {
		return err
	}
	accept := func(a nfqueue.Attribute) int {
		if queue.SetVerdict(*a.PacketID, nfqueue.NfAccept) == nil {
			accepted.Add(1)
		}
		return 0
	}
	return queue.RegisterWithErrorFunc(context.Background(), accept, func(error) int { return 0 })
}

func startReader() error {
	queue, err := verdict.OpenTuned(0, verdict.Options{GSO: true, Headers: packet.HeaderBytes, Unread: queueLength})
	if err != nil {
		return err
	}
	go func() {
		decisions := make([]verdict.Decision, verdict.BatchSize)
		for {
			check(queue.Wait(verdict.Forever))
			packets, err := queue.Receive()
			check(err)
			for i := range packets {
				decisions[i].Ticket = packets[i].Ticket
			}
			check(queue.Send(decisions[:len(packets)]))
			accepted.Add(uint64(len(packets)))
		}
	}()
	return nil
}
