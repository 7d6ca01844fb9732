# yaml-language-server: $schema=../../schemas/pipeline.schema.json
forge: 1
name: forecast
description: From SQL, through a sandboxed script, to a report. The data is made up.

policy:
  commands: [node]

params:
  weeks: { type: integer, default: 4, description: How far ahead to look }

sources:
  signups: data/signups.csv

tasks:
  weekly:
    sql: select date_trunc('week', day)::date as week, sum(signups)::bigint as signups from signups group by week order by week
    assert:
      - rows: { min: 4 }

  forecast:
    description: A least-squares line through the weekly totals, and a chart of it
    from: weekly
    run: [node, scripts/forecast.mjs, "{{inputs.weekly}}", "{{params.weeks}}"]
    files: scripts/forecast.mjs
    input_format: jsonl
    stdout: jsonl
    columns: { week: date, signups: integer }
    creates: out/chart.svg
    timeout: 30s
    assert:
      - unique: week
      - non_negative: signups
    examples:
      - name: a straight line goes on
        given:
          weekly: [{ week: 2024-01-01, signups: 10 }, { week: 2024-01-08, signups: 20 }]
        params: { weeks: 1 }
        expect: [{ week: 2024-01-15, signups: 30 }]

  report:
    from: [weekly, forecast]
    template: templates/report.md.hbs
    output: out/report.md
