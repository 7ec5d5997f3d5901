# Draws of R's default generator for tests/book/test_r_stream.py.
# Run from the top folder: Rscript tests/r/r_stream.R
positions <- c(1:5, 311:314, 1500, 100000)  # the generator refills after 312 normal draws
draws <- lapply(c(724368, 0, 1, -7, 2147483647), function(seed) {
  set.seed(seed)
  list(seed = seed, normal = rnorm(max(positions))[positions])
})
jsonlite::write_json(list(version = R.version.string, positions = positions, draws = draws),
  "tests/r/r_stream.json", digits = I(17), auto_unbox = TRUE)
