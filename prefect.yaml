# The deployments of one study, for a Prefect work pool. See docs/daily.md.
# Copy this file beside the study, set the pool and the schedule, and run there: prefect deploy --all
name: hydro-backtest

build:
  - flows.orchestration.work_pool.this_folder:
      id: here

# A worker starts each run in a temporary folder, and deletes that afterwards. This moves the run to the study's
# folder, where the paths below start. If the workers see it elsewhere, write that absolute path instead.
# They import the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ here.directory }}"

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
      - cron: "15 10 * * *" # the load forecast is due at 10:00, and the auction closes at noon
        timezone: Europe/Rome
    work_pool: *pool

  - name: dispatch
    entrypoint: flows.orchestration.daily.dispatch_flow
    parameters:
      study: study.toml
      out: runs/live
    schedules:
      - cron: "15 13 * * *" # the auction's results come at about 13:00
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

  - name: outlook
    entrypoint: flows.orchestration.outlook.outlook_flow
    parameters:
      study: study.toml
      out: runs/outlook
    work_pool: *pool
