# promtool test rules rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a process that stays down
    interval: 1m
    input_series:
      - series: 'up{job="pprflow", instance="a"}'
        values: 1 0x10
      - series: 'up{job="other", instance="b"}'
        values: 0x11
    alert_rule_test:
      - {eval_time: 4m, alertname: PprflowProcessDown, exp_alerts: []}
      - eval_time: 7m
        alertname: PprflowProcessDown
        exp_alerts:
          - exp_labels: {severity: warning, job: pprflow, instance: a}
            exp_annotations:
              summary: a does not answer.
              description: Other workers of its stages take over its tasks, if there are any.

  - name: a container that stops, beside a service that is scaled down
    interval: 1m
    input_series:
      - series: 'up{job="pprflow", service="target", instance="a"}'
        values: 1 1 stale
      - series: 'up{job="pprflow", service="sampler", instance="b"}'
        values: 1 1 stale
      - series: 'up{job="pprflow", service="sampler", instance="c"}'
        values: 1x11
    alert_rule_test:
      - {eval_time: 4m, alertname: PprflowProcessDown, exp_alerts: []}
      - eval_time: 9m
        alertname: PprflowProcessDown
        exp_alerts:
          - exp_labels: {severity: warning, job: pprflow, service: target}
            exp_annotations:
              summary: target does not answer.
              description: Other workers of its stages take over its tasks, if there are any.

  - name: the last intake worker goes
    interval: 1m
    input_series:
      - series: 'pprflow_open_batches'
        values: 0x5 stale
    alert_rule_test:
      - {eval_time: 5m, alertname: PprflowNoIntake, exp_alerts: []}
      - eval_time: 10m
        alertname: PprflowNoIntake
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No intake worker can read the bus, so no query is accepted.
              description: Check intake's /readyz, and that most NATS nodes are up.

  - name: a stage with no worker, beside one on a long task and one on quick tasks
    interval: 1m
    input_series:
      - series: 'pprflow_backlog{stage="sampler", lane="large", state="waiting"}'
        values: 9x10
      - series: 'pprflow_backlog{stage="sampler", lane="large", state="active"}'
        values: 0x10
      - series: 'pprflow_backlog{stage="target", lane="large", state="waiting"}'
        values: 9x10
      - series: 'pprflow_backlog{stage="target", lane="large", state="active"}'
        values: 1x10
      - series: 'pprflow_backlog{stage="forward", lane="large", state="waiting"}'
        values: 9x10
      - series: 'pprflow_tasks_total{stage="forward", outcome="done"}'
        values: 0+50x10
    alert_rule_test:
      - eval_time: 6m
        alertname: PprflowStageStalled
        exp_alerts:
          - exp_labels: {severity: critical, stage: sampler}
            exp_annotations:
              summary: Tasks wait at sampler, and no worker takes them.
              description: "Start one: pprflow worker sampler"

  - name: small queries wait, as large ones may
    interval: 1m
    input_series:
      - series: 'pprflow_task_wait_seconds_bucket{stage="forward", lane="small", le="1"}'
        values: 0+5x20
      - series: 'pprflow_task_wait_seconds_bucket{stage="forward", lane="small", le="3"}'
        values: 0+10x20
      - series: 'pprflow_task_wait_seconds_bucket{stage="forward", lane="small", le="+Inf"}'
        values: 0+10x20
      - series: 'pprflow_task_wait_seconds_bucket{stage="sampler", lane="large", le="1"}'
        values: 0+5x20
      - series: 'pprflow_task_wait_seconds_bucket{stage="sampler", lane="large", le="3"}'
        values: 0+10x20
      - series: 'pprflow_task_wait_seconds_bucket{stage="sampler", lane="large", le="+Inf"}'
        values: 0+10x20
    alert_rule_test:
      - eval_time: 15m
        alertname: PprflowSmallQueriesWait
        exp_alerts:
          - exp_labels: {severity: warning, stage: forward}
            exp_annotations:
              summary: Small queries wait over a second at forward.
              description: Add workers to that stage.

  - name: failures count, and cancellations do not
    interval: 1m
    input_series:
      - series: 'pprflow_batches_total{state="done"}'
        values: 0+10x40
      - series: 'pprflow_batches_total{state="cancelled"}'
        values: 0+10x40
      - series: 'pprflow_batches_total{state="failed"}'
        values: 0x19 0+5x20
    alert_rule_test:
      - {eval_time: 19m, alertname: PprflowBatchesFail, exp_alerts: []}
      - eval_time: 35m
        alertname: PprflowBatchesFail
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Over 5% of batches fail or pass their deadline.
              description: The status page and pprflow batch list give each one's stage and cause.

  - name: a full service counts, and bad queries do not
    interval: 1m
    input_series:
      - series: 'pprflow_refusals_total{code="bad_query"}'
        values: 0+5x40
      - series: 'pprflow_refusals_total{code="busy"}'
        values: 0x19 0+5x20
    alert_rule_test:
      - {eval_time: 19m, alertname: PprflowRefusesAsBusy, exp_alerts: []}
      - eval_time: 35m
        alertname: PprflowRefusesAsBusy
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The service is full, and refuses queries.
              description: Add workers to the stage with the longest backlog.

  - name: the first rare event is seen, then forgotten, and the second is seen
    interval: 1m
    input_series:
      - series: 'pprflow_tasks_total{stage="target", outcome="set_aside"}'
        values: _x5 1x30 2x10
      - series: 'pprflow_replays_total'
        values: _x5 1x30 2x10
    alert_rule_test:
      - eval_time: 6m
        alertname: PprflowTasksSetAside
        exp_alerts:
          - exp_labels: {severity: warning, stage: target}
            exp_annotations:
              summary: A task at target could not be done.
              description: pprflow status gives the cause.
      - {eval_time: 30m, alertname: PprflowTasksSetAside, exp_alerts: []}
      - eval_time: 40m
        alertname: PprflowTasksSetAside
        exp_alerts:
          - exp_labels: {severity: warning, stage: target}
            exp_annotations:
              summary: A task at target could not be done.
              description: pprflow status gives the cause.
      - eval_time: 6m
        alertname: PprflowBatchesReplayed
        exp_alerts:
          - exp_labels: {severity: info}
            exp_annotations:
              summary: Work in progress was lost, and its batches started again.
              description: Answers are unaffected. Look for NATS nodes that restarted.
      - {eval_time: 30m, alertname: PprflowBatchesReplayed, exp_alerts: []}
      - eval_time: 40m
        alertname: PprflowBatchesReplayed
        exp_alerts:
          - exp_labels: {severity: info}
            exp_annotations:
              summary: Work in progress was lost, and its batches started again.
              description: Answers are unaffected. Look for NATS nodes that restarted.

  - name: the disk fills, and results do not
    interval: 1m
    input_series:
      - series: 'pprflow_storage_used_bytes{store="disk", instance="a"}'
        values: 50x9 90x10 50x10
      - series: 'pprflow_storage_limit_bytes{store="disk", instance="a"}'
        values: 100x31
      - series: 'pprflow_storage_used_bytes{store="results", instance="a"}'
        values: 30x31
      - series: 'pprflow_storage_limit_bytes{store="results", instance="a"}'
        values: 40x31
    alert_rule_test:
      - {eval_time: 12m, alertname: PprflowStorageFills, exp_alerts: []}
      - eval_time: 17m
        alertname: PprflowStorageFills
        exp_alerts:
          - exp_labels: {severity: warning, store: disk}
            exp_annotations:
              summary: "Storage is over 85% full: disk."
              description: Full results make large batches wait, and a full disk stops all batches. Add room, or lower --keep.
      - {eval_time: 25m, alertname: PprflowStorageFills, exp_alerts: []}
