groups:
  - name: aqmd
    rules:
      - alert: AqmdDown
        expr: up{job="aqmd"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "aqmd on {{ $labels.instance }} does not answer. See journalctl -u aqmd."

      - alert: AqmdRestarting
        expr: changes(process_start_time_seconds{job="aqmd"}[30m]) >= 3
        labels: { severity: warning }
        annotations:
          summary: "aqmd on {{ $labels.instance }} restarted {{ $value }} times in 30 minutes. See journalctl -u aqmd."

      - alert: AqmdHasNoLink
        expr: aqmd_build_info unless on (instance) aqmd_link_managed
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "aqmd on {{ $labels.instance }} manages nothing. Add a [[link]] to its config."

      # Long enough for a PPPoE session to come back.
      - alert: AqmdLinkUnmanaged
        expr: aqmd_link_managed == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.interface }} {{ $labels.direction }} on {{ $labels.instance }} is not managed. aqmd status says why."

      - alert: AqmdPacketsBypassing
        expr: |
          rate(aqmd_bypassed_packets_total[2m])
            / (rate(aqmd_bypassed_packets_total[2m]) + sum without (verdict) (rate(aqmd_packets_total[2m])))
          > 0.01
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of packets on {{ $labels.interface }} {{ $labels.direction }} pass unseen. aqmd on {{ $labels.instance }} is short of processor time."

      # In observe mode nothing is done about delay, so it is expected there.
      - alert: AqmdQueueDelayHigh
        expr: |
          histogram_quantile(0.9, rate(aqmd_queue_delay_seconds_bucket[5m])) > 0.05
          unless on (instance, interface, direction) aqmd_link_info{mode="observe"}
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "A tenth of packets on {{ $labels.interface }} {{ $labels.direction }} of {{ $labels.instance }} queue for over 50 ms. Check the law's settings with aqmd tune."

      # The median passes over the brief queue that follows each fall of a line's rate.
      - alert: AqmdLineDelayHigh
        expr: |
          quantile_over_time(0.5, aqmd_measured_delay_seconds[5m]) > 0.05
          unless on (instance, interface, direction) aqmd_link_info{mode="observe"}
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The line beyond {{ $labels.interface }} {{ $labels.direction }} of {{ $labels.instance }} queues for {{ $value | humanizeDuration }}. Lower rate or min_rate, or set rate to auto."

      - alert: AqmdReloadRefused
        expr: aqmd_last_reload_successful == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "aqmd on {{ $labels.instance }} refused its config, and may not start with it. Run aqmd check."

      # Once for each firewall reload is normal.
      - alert: AqmdTableContested
        expr: increase(aqmd_table_restores_total[15m]) > 10
        labels: { severity: warning }
        annotations:
          summary: "Another program on {{ $labels.instance }} keeps removing aqmd's nftables table. Find it with nft monitor."

      # The other kinds are hints, or have an alert of their own above.
      - alert: AqmdWarning
        expr: aqmd_warnings{kind=~"flowtable|unmanaged_traffic|mark_conflict|evidence"} > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "aqmd on {{ $labels.instance }} warns of {{ $labels.kind }}. aqmd status gives the remedy."
