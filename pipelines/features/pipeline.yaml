# yaml-language-server: $schema=../../schemas/pipeline.schema.json
forge: 1
name: features
description: A checked feature table for a churn model, and a profile of its input. The data is made up.

policy:
  sql: false

sources:
  accounts: data/accounts.tsv

tasks:
  checked_accounts:
    description: With no ops, a task checks its input and passes it on
    from: accounts
    assert:
      - columns: { account_id: text, seats: integer }
      - unique: account_id
      - matches: { column: account_id, pattern: "^[0-9]{6}$" }
      - range: { column: months_active, min: 0, max: 120 }

  account_profile:
    from: checked_accounts
    ops:
      - profile: { columns: [seats, months_active, tickets, monthly_fee] }
    output: out/profile.csv

  features:
    from: checked_accounts
    ops:
      - fill_null: { column: tickets, strategy: median }
      - derive: { fee_per_seat: monthly_fee / seats }
      - normalize: { column: fee_per_seat, method: zscore }
      - bucketize: { column: months_active, into: tenure, bins: [6, 24], labels: [new, settled, loyal] }
      - one_hot: { column: plan, values: [free, team, enterprise] }
    assert:
      - not_null: [tickets, fee_per_seat, tenure]
      - each: plan_free + plan_team + plan_enterprise = 1
    output: out/features.parquet
