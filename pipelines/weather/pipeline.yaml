# yaml-language-server: $schema=../../schemas/pipeline.schema.json
forge: 1
name: weather
description: >-
  Tasks in plain English, on NOAA's daily weather for Seattle from the npm package vega-datasets. The plans in the lock
  are scripted replies, from scripted-plans.mjs. To ask a real model: forge lock --update days,months,wettest

policy:
  paths: [../../node_modules/vega-datasets/data]

params:
  top: { type: integer, default: 3, description: How many months to list }

sources:
  weather:
    path: ../../node_modules/vega-datasets/data/seattle-weather.csv
    description: One row a day. Precipitation is in millimetres, and temperatures in degrees Celsius

tasks:
  days:
    from: weather
    as: checks
    ask: No date comes twice, precipitation is never negative, and the low never exceeds the high.
    assert:
      - rows: { min: 365 }

  months:
    from: days
    ask: >-
      For each month, as the date of its first day: the number of days with any precipitation, as wet_days, and the
      total precipitation to one decimal place, as rain_mm.
    assert:
      - columns: [month, wet_days, rain_mm]
      - unique: month
      - range: { column: wet_days, min: 0, max: 31 }
    examples:
      - given:
          days:
            - { date: 2020-01-05, precipitation: 1.5 }
            - { date: 2020-01-06, precipitation: 0 }
            - { date: 2020-01-31, precipitation: 2 }
        expect:
          - { month: 2020-01-01, wet_days: 2, rain_mm: 3.5 }
    output: out/months.csv

  wettest:
    from: months
    as: sql
    ask: The $top months with the most rain, wettest first, with their rain.
    assert:
      - columns: [month, rain_mm]
      - unique: month
    output: out/wettest.json
