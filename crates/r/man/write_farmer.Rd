\name{write_farmer}
\alias{write_farmer}
\alias{read_farmer}
\title{Exchange models with the command and with Python}
\description{Writes and reads the file of \command{farmer fit --out}.}
\usage{
write_farmer(object, file)
read_farmer(file, data = NULL)
}
\arguments{
  \item{object}{A model from \code{\link{farmer}}.}
  \item{file}{The path of the file.}
  \item{data}{The data that the model was fitted to. The file has all that prediction needs, and its reference system, but
    \code{\link{residuals.farmer}} and its like need the rows.}
}
\details{
A file holds no R code. If R has worked out a term or a coordinate, as it does for contrasts and for functions that farmer
lacks, the targets of the file need those columns ready made, and a warning says so. \code{saveRDS} has no such limit.
}
\value{The model.}
