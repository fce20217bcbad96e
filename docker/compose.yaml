# A Dask scheduler and two workers. Whoever reaches the scheduler can run code on the workers, so its
# port is open to this machine alone.
x-image: &image
  image: ltl-bridge
  build: {context: .., dockerfile: docker/Dockerfile}
  init: true
  entrypoint: [dask]

services:
  scheduler:
    <<: *image
    command: [scheduler, --port, "8786", --no-dashboard]
    ports: ["127.0.0.1:8786:8786"]

  worker:
    <<: *image
    # One run at a time keeps timings honest. `bench` limits each run's memory itself.
    command: [worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, "0", --no-dashboard]
    depends_on: [scheduler]
    restart: on-failure
    deploy: {replicas: 2}
