# For `promtool test rules`. Each case lists all the alerts that fire.

rule_files: [../../configs/monitoring/alerts.yaml]
evaluation_interval: 1m

tests:
  - name: A healthy worker that restarts once and catches up, beside another program in trouble
    interval: 1m
    input_series:
      - {series: 'stream_damex_input_bytes_total{job="j", instance="a"}', values: 0+6000x19 0+6000x50}
      - {series: 'stream_damex_partitions{job="j", instance="a"}', values: 2x70}
      - {series: 'stream_damex_lag_seconds{job="j", instance="a"}', values: 0.2x19 400 300 200 100 0.2x45}
      - {series: 'stream_damex_failed_commits_total{job="j", instance="a"}', values: 0x19 2x50}
      - {series: 'stream_damex_records_total{job="j", instance="a"}', values: 0+100x70}
      - {series: 'stream_damex_flagged_records_total{job="j", instance="a"}', values: 0+4x70}
      - {series: 'stream_damex_dead_letters_total{job="j", instance="a", reason="bad_json"}', values: 0x70}
      - {series: 'stream_damex_split_assets_total{job="j", instance="a"}', values: 0x70}
      - {series: 'process_start_time_seconds{job="j", instance="a"}', values: 0x19 1200x50}
      - {series: 'up{job="j", instance="a"}', values: 1x70}
      - {series: 'up{job="other", instance="c"}', values: 0x70}
      - {series: 'process_start_time_seconds{job="other", instance="c"}', values: 0+60x70}
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: []

  - name: The only worker stops
    interval: 1m
    input_series:
      - {series: 'up{job="j", instance="a"}', values: 1x9 0x60}
      - {series: 'stream_damex_partitions{job="j", instance="a"}', values: 2x9 stale}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="StreamDamexNoWorker"}', value: 1}
          - {labels: '{alertname="StreamDamexWorkerDown"}', value: 1}

  - name: One worker of two stops
    interval: 1m
    input_series:
      - {series: 'stream_damex_input_bytes_total{job="j", instance="a"}', values: 0+6000x70}
      - {series: 'stream_damex_partitions{job="j", instance="a"}', values: 2x70}
      - {series: 'up{job="j", instance="b"}', values: 1x9 0x60}
      - {series: 'stream_damex_partitions{job="j", instance="b"}', values: 2x9 stale}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="StreamDamexWorkerDown"}', value: 1}

  - name: A worker starts again and again
    interval: 1m
    input_series:
      - {series: 'stream_damex_input_bytes_total{job="j", instance="a"}', values: 0+6000x70}
      - {series: 'stream_damex_partitions{job="j", instance="a"}', values: 2x70}
      - {series: 'process_start_time_seconds{job="j", instance="a"}', values: 0x9 600x4 900x4 1200x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="StreamDamexWorkerRestarting"}', value: 1}

  - name: One worker of two has input and commits none
    interval: 1m
    input_series:
      - {series: 'stream_damex_input_bytes_total{job="j", instance="a"}', values: 0+6000x70}
      - {series: 'stream_damex_partitions{job="j", instance="a"}', values: 2x70}
      - {series: 'stream_damex_lag_seconds{job="j", instance="b"}', values: 0+60x70}
      - {series: 'stream_damex_input_bytes_total{job="j", instance="b"}', values: 500x70}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="StreamDamexStalled"}', value: 1}

  - name: A worker commits, but too slowly
    interval: 1m
    input_series:
      - {series: 'stream_damex_input_bytes_total{job="j", instance="a"}', values: 0+6000x70}
      - {series: 'stream_damex_partitions{job="j", instance="a"}', values: 2x70}
      - {series: 'stream_damex_lag_seconds{job="j", instance="a"}', values: 0+10x70}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="StreamDamexFallingBehind"}', value: 1}

  - name: The input ends
    interval: 1m
    input_series:
      - {series: 'stream_damex_input_bytes_total{job="j", instance="a"}', values: 0+6000x5 30000x60}
      - {series: 'stream_damex_partitions{job="j", instance="a"}', values: 2x70}
      - {series: 'stream_damex_lag_seconds{job="j", instance="a"}', values: 0x70}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="StreamDamexNoInput"}', value: 1}

  - name: Commits keep failing
    interval: 1m
    input_series:
      - {series: 'stream_damex_input_bytes_total{job="j", instance="a"}', values: 0+6000x70}
      - {series: 'stream_damex_partitions{job="j", instance="a"}', values: 2x70}
      - {series: 'stream_damex_failed_commits_total{job="j", instance="a"}', values: 0+2x70}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="StreamDamexCommitsFailing"}', value: 1}

  - name: The first dead letter
    interval: 1m
    input_series:
      - {series: 'stream_damex_input_bytes_total{job="j", instance="a"}', values: 0+6000x70}
      - {series: 'stream_damex_partitions{job="j", instance="a"}', values: 2x70}
      - {series: 'stream_damex_dead_letters_total{job="j", instance="a", reason="bad_schema"}', values: 0x24 1x40}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="StreamDamexDeadLetters"}', value: 1}

  - name: Split assets are found before the first scrape
    interval: 1m
    input_series:
      - {series: 'stream_damex_input_bytes_total{job="j", instance="a"}', values: 0+6000x70}
      - {series: 'stream_damex_partitions{job="j", instance="a"}', values: 2x70}
      - {series: 'stream_damex_split_assets_total{job="j", instance="a"}', values: 3x70}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="StreamDamexSplitAssets"}', value: 1}

  - name: Half of all records are flagged
    interval: 1m
    input_series:
      - {series: 'stream_damex_input_bytes_total{job="j", instance="a"}', values: 0+6000x70}
      - {series: 'stream_damex_partitions{job="j", instance="a"}', values: 2x70}
      - {series: 'stream_damex_records_total{job="j", instance="a"}', values: 0+100x70}
      - {series: 'stream_damex_flagged_records_total{job="j", instance="a"}', values: 0+50x70}
    promql_expr_test:
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="StreamDamexManyRecordsFlagged"}', value: 1}
