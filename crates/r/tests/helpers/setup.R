# What the tests share. FARMER_COMMAND names the `farmer` command and FARMER_SOURCE a clone. Tests that need either, or
# a suggested package, are skipped without it, unless CI is true.
library(farmer)

tally <- new.env()
tally$passed <- tally$failed <- tally$skipped <- 0

test <- function(name, code, needs = character(), is_possible = TRUE) {
  if (!is_possible || !all(vapply(needs, requireNamespace, NA, quietly = TRUE))) {
    if (Sys.getenv("CI") == "true") stop("cannot run: ", name)
    tally$skipped <- tally$skipped + 1
    return(message("skipped: ", name))
  }
  code <- substitute(code)
  tryCatch({
    withCallingHandlers(
      eval(code, new.env(parent = globalenv())),
      farmer_warning = function(w) invokeRestart("muffleWarning"),
      warning = function(w) {
        # An older GDAL remarks on the version of a GeoPackage.
        if (startsWith(conditionMessage(w), "GDAL Message")) invokeRestart("muffleWarning")
        if (!inherits(w, "farmer_warning")) stop("a warning that is not farmer's: ", conditionMessage(w))
      }
    )
    tally$passed <- tally$passed + 1
  }, error = function(error) {
    message("FAILED: ", name, ": ", conditionMessage(error))
    tally$failed <- tally$failed + 1
  })
}
test_with_command <- function(name, code, needs = character(), is_possible = TRUE) {
  eval(call("test", name, substitute(code), needs, is_possible && nzchar(Sys.getenv("FARMER_COMMAND"))))
}
finish <- function() {
  cat(tally$passed, "passed,", tally$failed, "failed,", tally$skipped, "skipped\n")
  quit(status = tally$failed > 0)
}

command <- function(...) {
  output <- system2(Sys.getenv("FARMER_COMMAND"), shQuote(c(...)), stdout = TRUE, stderr = FALSE)
  stopifnot(is.null(attr(output, "status")))
  output
}
command_table <- function(...) read.csv(text = command(...))
# The first value of a field in the command's JSON.
command_field <- function(field, ...) {
  as.double(gsub(".*: |,", "", grep(paste0("\"", field, "\":"), command(..., "--json"), value = TRUE)[1]))
}
as_csv <- function(data) {
  path <- tempfile(fileext = ".csv")
  write.csv(format(data, digits = 17), path, row.names = FALSE, quote = FALSE)
  path
}

# R reads decimals to within a unit of the last place, and a search magnifies that.
near <- function(a, b, tolerance = 1e-7) isTRUE(all.equal(a, b, tolerance = tolerance, check.attributes = FALSE))
fails <- function(code, text, class = "farmer_input_error") {
  error <- tryCatch(code, error = identity)
  if (!inherits(error, class) || !grepl(text, conditionMessage(error), fixed = TRUE)) {
    stop("expected an error with `", text, "`, and got: ", if (inherits(error, "error")) conditionMessage(error) else "none")
  }
}
# The messages of farmer's warnings.
warnings_of <- function(code) {
  found <- character()
  withCallingHandlers(code, farmer_warning = function(w) {
    found <<- c(found, conditionMessage(w))
    invokeRestart("muffleWarning")
  })
  found
}
xy <- c("east", "north")
