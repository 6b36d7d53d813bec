# The three deployments of one study, for a Prefect work pool. See docs/daily.md.
# Set the pool, the time zone and the paths as the workers see them, then run: prefect deploy --all
name: hydro-backtest

# The workers import the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

definitions:
  pool: &pool
    name: hydro

deployments:
  - name: daily
    entrypoint: flows.orchestration.daily.day_ahead_flow
    parameters:
      study: study.toml
      out: runs/live
      catch_up: true
    schedules:
      - cron: "0 9 * * *" # the auction closes at noon
        timezone: Europe/Rome
    work_pool: *pool

  - name: monthly
    entrypoint: flows.orchestration.daily.monthly_flow
    parameters:
      folder: runs/live
    schedules:
      - cron: "0 13 2 * *"
        timezone: Europe/Rome
    work_pool: *pool

  - name: on-demand
    entrypoint: flows.orchestration.backtest.backtest_flow
    parameters:
      studies: [study.toml]
      out: runs/backtest
    work_pool: *pool
