# Every model is analysed at every combination of the values. Paths are from the working folder.
models:
  - fixtures/toggle.xml
set:
  IPTG: [0, 20, 100]
  kd: [0.005, 0.0075]
arguments: ["--window", "1e-4"]
out: results
threads: 1
mem_mb: 4000
