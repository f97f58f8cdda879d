# promtool test rules aqmd.rules.test.yml
rule_files: [aqmd.rules.yml]
evaluation_interval: 1m

tests:
  - name: an outage fires and a missed scrape does not
    interval: 1m
    input_series:
      - series: 'up{job="aqmd",instance="r"}'
        values: 1 0 1 1 0 0 0
      - series: 'up{job="node",instance="r"}'
        values: 0x6
    alert_rule_test:
      - { alertname: AqmdDown, eval_time: 1m, exp_alerts: [] }
      - alertname: AqmdDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, job: aqmd, instance: r }
            exp_annotations:
              summary: "aqmd on r does not answer. See journalctl -u aqmd."

  - name: three restarts fire and one upgrade does not
    interval: 1m
    input_series:
      - series: 'process_start_time_seconds{job="aqmd",instance="r"}'
        values: 1 1 2 2 2 3 4
    alert_rule_test:
      - { alertname: AqmdRestarting, eval_time: 4m, exp_alerts: [] }
      - alertname: AqmdRestarting
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, job: aqmd, instance: r }
            exp_annotations:
              summary: "aqmd on r restarted 3 times in 30 minutes. See journalctl -u aqmd."

  - name: only the daemon with no link fires
    interval: 1m
    input_series:
      - series: 'aqmd_build_info{instance="r"}'
        values: 1x20
      - series: 'aqmd_build_info{instance="s"}'
        values: 1x20
      - series: 'aqmd_link_managed{instance="s",interface="wan",direction="up"}'
        values: 1x20
    alert_rule_test:
      - { alertname: AqmdHasNoLink, eval_time: 14m, exp_alerts: [] }
      - alertname: AqmdHasNoLink
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, instance: r }
            exp_annotations:
              summary: "aqmd on r manages nothing. Add a [[link]] to its config."

  - name: a lasting loss of the interface fires and a flap does not
    interval: 1m
    input_series:
      - series: 'aqmd_link_managed{instance="r",interface="wan",direction="up"}'
        values: 1 0 0 0 1 0x10
    alert_rule_test:
      - { alertname: AqmdLinkUnmanaged, eval_time: 3m, exp_alerts: [] }
      - alertname: AqmdLinkUnmanaged
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: critical, instance: r, interface: wan, direction: up }
            exp_annotations:
              summary: "wan up on r is not managed. aqmd status says why."

  - name: a tenth unseen fires, and a trickle or an idle link does not
    interval: 1m
    input_series:
      - series: 'aqmd_bypassed_packets_total{instance="r",interface="wan",direction="up"}'
        values: 0+1x10 1010+1000x10
      - series: 'aqmd_packets_total{instance="r",interface="wan",direction="up",verdict="accept"}'
        values: 0+8000x21
      - series: 'aqmd_packets_total{instance="r",interface="wan",direction="up",verdict="mark"}'
        values: 0+1000x21
      - series: 'aqmd_bypassed_packets_total{instance="r",interface="wan",direction="down"}'
        values: 0x21
      - series: 'aqmd_packets_total{instance="r",interface="wan",direction="down",verdict="accept"}'
        values: 0x21
    alert_rule_test:
      - { alertname: AqmdPacketsBypassing, eval_time: 10m, exp_alerts: [] }
      - alertname: AqmdPacketsBypassing
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, instance: r, interface: wan, direction: up }
            exp_annotations:
              summary: "10% of packets on wan up pass unseen. aqmd on r is short of processor time."

  - name: lasting delay fires, except in observe mode
    interval: 1m
    input_series:
      - series: 'aqmd_queue_delay_seconds_bucket{instance="r",interface="wan",direction="up",le="0.05"}'
        values: 0+99x15 1535+50x20
      - series: 'aqmd_queue_delay_seconds_bucket{instance="r",interface="wan",direction="up",le="0.1"}'
        values: 0+100x36
      - series: 'aqmd_queue_delay_seconds_bucket{instance="r",interface="wan",direction="up",le="+Inf"}'
        values: 0+100x36
      - series: 'aqmd_queue_delay_seconds_bucket{instance="r",interface="wan",direction="down",le="0.05"}'
        values: 0x36
      - series: 'aqmd_queue_delay_seconds_bucket{instance="r",interface="wan",direction="down",le="0.1"}'
        values: 0+100x36
      - series: 'aqmd_queue_delay_seconds_bucket{instance="r",interface="wan",direction="down",le="+Inf"}'
        values: 0+100x36
      - series: 'aqmd_link_info{instance="r",interface="wan",direction="down",mode="observe"}'
        values: 1x36
    alert_rule_test:
      - { alertname: AqmdQueueDelayHigh, eval_time: 15m, exp_alerts: [] }
      - alertname: AqmdQueueDelayHigh
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: warning, instance: r, interface: wan, direction: up }
            exp_annotations:
              summary: "A tenth of packets on wan up of r queue for over 50 ms. Check the law's settings with aqmd tune."

  - name: a lasting queue in the line fires and brief ones do not
    interval: 1m
    input_series:
      - series: 'aqmd_measured_delay_seconds{instance="r",interface="wan",direction="up"}'
        values: 0.2x15
      - series: 'aqmd_measured_delay_seconds{instance="r",interface="wan",direction="down"}'
        values: 0 0 0 0.9 0 0 0 0.9 0 0 0 0.9 0 0 0 0.9
    alert_rule_test:
      - { alertname: AqmdLineDelayHigh, eval_time: 9m, exp_alerts: [] }
      - alertname: AqmdLineDelayHigh
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: r, interface: wan, direction: up }
            exp_annotations:
              summary: "The line beyond wan up of r queues for 200ms. Lower rate or min_rate, or set rate to auto."

  - name: a refused config fires unless it is mended
    interval: 1m
    input_series:
      - series: 'aqmd_last_reload_successful{instance="r"}'
        values: 1 0 0 1 0x10
    alert_rule_test:
      - { alertname: AqmdReloadRefused, eval_time: 2m, exp_alerts: [] }
      - alertname: AqmdReloadRefused
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, instance: r }
            exp_annotations:
              summary: "aqmd on r refused its config, and may not start with it. Run aqmd check."

  - name: a fight over the table fires and two firewall reloads do not
    interval: 1m
    input_series:
      - series: 'aqmd_table_restores_total{instance="r"}'
        values: 0 1 2x13 2+6x5
    alert_rule_test:
      - { alertname: AqmdTableContested, eval_time: 15m, exp_alerts: [] }
      - alertname: AqmdTableContested
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, instance: r }
            exp_annotations:
              summary: "Another program on r keeps removing aqmd's nftables table. Find it with nft monitor."

  - name: a flowtable fires and a hint about the rate does not
    interval: 1m
    input_series:
      - series: 'aqmd_warnings{instance="r",kind="flowtable"}'
        values: 1x12
      - series: 'aqmd_warnings{instance="r",kind="rate"}'
        values: 1x12
      - series: 'aqmd_warnings{instance="r",kind="mark_conflict"}'
        values: 0x12
    alert_rule_test:
      - { alertname: AqmdWarning, eval_time: 9m, exp_alerts: [] }
      - alertname: AqmdWarning
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, instance: r, kind: flowtable }
            exp_annotations:
              summary: "aqmd on r warns of flowtable. aqmd status gives the remedy."
