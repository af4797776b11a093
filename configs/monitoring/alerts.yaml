# Alerts on the workers themselves. Alarms about assets go out through `stream-damex notify`.

groups:
  - name: stream-damex
    rules:
      - alert: StreamDamexNoWorker
        expr: absent(stream_damex_partitions)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No worker is running, so no asset is being watched. A worker that stops logs the cause.

      - alert: StreamDamexWorkerDown
        expr: up == 0 and on (job, instance) last_over_time(stream_damex_partitions[1d])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer. A worker that stops logs the cause."

      - alert: StreamDamexWorkerRestarting
        expr: changes(process_start_time_seconds[30m]) > 2 and on (job, instance) stream_damex_partitions
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting. Check its log and its memory limit."

      - alert: StreamDamexStalled
        expr: stream_damex_lag_seconds > 120 and rate(stream_damex_input_bytes_total[5m]) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has input and scores none of it. Its /readyz gives the reason."

      - alert: StreamDamexFallingBehind
        expr: stream_damex_lag_seconds > 60 and rate(stream_damex_input_bytes_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value | humanizeDuration }} behind. Add workers if this lasts."

      # A worker that cannot reach Kafka sees no lag, so this is also how an outage of Kafka shows.
      # Lengthen the time if your whole fleet is often at rest.
      - alert: StreamDamexNoInput
        expr: sum by (job) (rate(stream_damex_input_bytes_total[5m])) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The workers of {{ $labels.job }} score nothing. Check the producers and Kafka.

      # A commit or two fail in every rebalance.
      - alert: StreamDamexCommitsFailing
        expr: increase(stream_damex_failed_commits_total[5m]) > 3
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The commits of {{ $labels.instance }} keep failing. Its log gives the error from Kafka.

      - alert: StreamDamexDeadLetters
        expr: sum by (job, reason) (increase(stream_damex_dead_letters_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Messages are dead-lettered as {{ $labels.reason }}. Fix the cause, then run `stream-damex resend`.

      # Not an increase: a worker finds such assets as it starts, which can be before its first scrape.
      - alert: StreamDamexSplitAssets
        expr: sum by (job) (stream_damex_split_assets_total) > 0
        labels: {severity: warning}
        annotations:
          summary: Some assets have records in two partitions, and so two models. The log names the cause.

      - alert: StreamDamexManyRecordsFlagged
        expr: >
          sum by (job) (rate(stream_damex_flagged_records_total[30m]))
          / sum by (job) (rate(stream_damex_records_total[30m])) > 0.2
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of all records are flagged. Check for changed units or the wrong baseline."
