# A campaign on CERN's HTCondor pool, started on lxplus. These settings follow dask-lxplus and the
# pool's rules. They have NOT been run there.
models:
  - {file: workspace.json}
methods: [native.plr, quoted]
shifts: [0]
cluster:
  kind: htcondor
  walltime: 8h  # becomes +MaxRuntime, so give no JobFlavour
  max_jobs: 200
  ports: 8786  # The firewall opens no others.
  worker_ports: 10000-10100
  submit_folder: ~/mccover-jobs  # on AFS: the pool refuses logs on EOS
