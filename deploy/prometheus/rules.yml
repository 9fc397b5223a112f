# These expect one pprflow service, scraped as the job "pprflow".
#
# Every intake worker reports the same backlog, hence max before sum. A counter
# has no series until its first event, which increase() cannot see, hence the
# "unless ... offset" in the alerts on rare events.
groups:
  - name: pprflow
    rules:
      - alert: PprflowProcessDown
        # A stopped container leaves Docker's DNS, and so has no "up" at all. Only the
        # last of a service's counts, since the others may have been scaled away.
        expr: |
          up{job="pprflow"} == 0
          or (max by (job, service) (max_over_time(up{job="pprflow", service!=""}[1d])) unless on (service) up{job="pprflow"})
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ or $labels.instance $labels.service }} does not answer."
          description: Other workers of its stages take over its tasks, if there are any.

      - alert: PprflowNoIntake
        expr: absent(pprflow_open_batches)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No intake worker can read the bus, so no query is accepted.
          description: Check intake's /readyz, and that most NATS nodes are up.

      - alert: PprflowStageStalled
        expr: |
          sum by (stage) (max by (stage, lane) (pprflow_backlog{state="waiting"})) > 0
          unless on (stage) max by (stage) (pprflow_backlog{state="active"}) > 0
          unless on (stage) sum by (stage) (rate(pprflow_tasks_total[2m])) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "Tasks wait at {{ $labels.stage }}, and no worker takes them."
          description: "Start one: pprflow worker {{ $labels.stage }}"

      - alert: PprflowSmallQueriesWait
        expr: |
          histogram_quantile(0.95, sum by (stage, le) (rate(pprflow_task_wait_seconds_bucket{lane="small"}[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Small queries wait over a second at {{ $labels.stage }}."
          description: Add workers to that stage.

      - alert: PprflowBatchesFail
        expr: |
          sum(rate(pprflow_batches_total{state=~"failed|deadline_exceeded"}[10m]))
            / sum(rate(pprflow_batches_total[10m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Over 5% of batches fail or pass their deadline.
          description: The status page and pprflow batch list give each one's stage and cause.

      - alert: PprflowRefusesAsBusy
        expr: sum(rate(pprflow_refusals_total{code="busy"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The service is full, and refuses queries.
          description: Add workers to the stage with the longest backlog.

      - alert: PprflowTasksSetAside
        expr: |
          sum by (stage) (
            increase(pprflow_tasks_total{outcome="set_aside"}[15m]) > 0
            or (pprflow_tasks_total{outcome="set_aside"} > 0 unless pprflow_tasks_total offset 15m)
          )
        labels: {severity: warning}
        annotations:
          summary: "A task at {{ $labels.stage }} could not be done."
          description: pprflow status gives the cause.

      - alert: PprflowBatchesReplayed
        expr: |
          sum(
            increase(pprflow_replays_total[15m]) > 0
            or (pprflow_replays_total > 0 unless pprflow_replays_total offset 15m)
          )
        labels: {severity: info}
        annotations:
          summary: Work in progress was lost, and its batches started again.
          description: Answers are unaffected. Look for NATS nodes that restarted.

      - alert: PprflowStorageFills
        expr: max by (store) (pprflow_storage_used_bytes / pprflow_storage_limit_bytes) > 0.85
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Storage is over 85% full: {{ $labels.store }}."
          description: Full results make large batches wait, and a full disk stops all batches. Add room, or lower --keep.
