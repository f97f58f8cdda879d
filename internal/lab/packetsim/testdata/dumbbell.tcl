# Long-lived TCP flows through one queue, for comparison with the packet engine.
#
#   ns dumbbell.tcl KEY VALUE ...
#
#   sender ──┐
#   sender ──┼── router ══ queue ══ receiver
#   sender ──┘
#
# A key that ends in _ sets that variable of the queue. Prints the queue's mean
# and SD, utilisation and loss in percent, for the second half of the run.
array set option {
    queue DropTail  tcp Reno  mbit 10  bytes 1000  buffer 100  flows 40
    rtts 80  ecn 0  seconds 200  seed 1  short 0
}
array set option $argv

# ns-2's own advice for speed: carry no headers that the run does not use.
if {[info exists option(lean)]} {
    remove-all-packet-headers
    add-packet-header IP TCP Flags
}

set sim [new Simulator]
$defaultRNG seed $option(seed)
set packetTime [expr {$option(bytes) * 8 / ($option(mbit) * 1e6)}]

foreach {name value} [list ecn_ $option(ecn) window_ 1000000 overhead_ $packetTime \
        packetSize_ [expr {$option(bytes) - 40}]] {
    Agent/TCP set $name $value
}

# Count in packets, mark at every probability, and space RED's signals as its paper does.
set queueSettings [list mean_pktsize_ $option(bytes) setbit_ $option(ecn) markpkts_ $option(ecn)]
if {$option(queue) eq "RED"} {
    lappend queueSettings bytes_ 0 queue_in_bytes_ 0 use_mark_p_ 0 wait_ 0
}
foreach {name value} [concat $queueSettings [array get option *_]] {
    Queue/$option(queue) set $name $value
}

set router [$sim node]
set receiver [$sim node]
set bottleneckDelay 0.0005
foreach {from to kind limit} [list $router $receiver $option(queue) $option(buffer) \
        $receiver $router DropTail 1000000] {
    $sim simplex-link $from $to $option(mbit)Mb $bottleneckDelay $kind
    $sim queue-limit $from $to $limit
}

set rtts [split $option(rtts) ,]
for {set flow 0} {$flow < $option(flows)} {incr flow} {
    set rtt [expr {[lindex $rtts [expr {$flow % [llength $rtts]}]] / 1000.0}]
    set sender [$sim node]
    lappend senders $sender
    $sim duplex-link $sender $router [expr {100 * $option(mbit)}]Mb [expr {$rtt / 2 - $bottleneckDelay}] DropTail
    $sim queue-limit $sender $router 1000000
    set agent [$sim create-connection TCP/$option(tcp) $sender TCPSink $receiver $flow]
    $sim at [$defaultRNG uniform 0 2] "$agent send -1"
}

# In the second half, this many transfers of 20 packets arrive each second.
set at [expr {$option(seconds) / 2.0}]
for {set transfer 0} {$option(short) > 0 && $at < $option(seconds)} {incr transfer} {
    set at [expr {$at + [$defaultRNG exponential] / $option(short)}]
    set sender [lindex $senders [expr {$transfer % [llength $rtts]}]]
    $sim at $at "[$sim create-connection TCP/$option(tcp) $sender TCPSink $receiver 0] advanceby 20"
}

set monitor [$sim monitor-queue $router $receiver ""]
set queue [new Samples]

proc counters {} {
    lmap name {bdepartures_ pdrops_ parrivals_} { $::monitor set $name }
}

proc watchQueue {} {
    $::queue newpoint [$::monitor set pkts_]
    $::sim after 0.02 watchQueue
}

proc report {} {
    lassign [lmap end [counters] start $::warm { expr {$end - $start} }] bytes drops arrivals
    set capacity [expr {$::option(mbit) * 1e6 / 8 * $::option(seconds) / 2}]
    puts [list [$::queue mean] [expr {sqrt([$::queue variance])}] \
        [expr {$bytes / $capacity}] [expr {100.0 * $drops / $arrivals}]]
    exit
}

$sim at [expr {$option(seconds) / 2.0}] {set ::warm [counters]; watchQueue}
$sim at $option(seconds) report
$sim run
