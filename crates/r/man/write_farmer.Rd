\name{write_farmer}
\alias{write_farmer}
\alias{read_farmer}
\title{Exchange models with the command and with Python}
\description{Writes and reads the file of \command{farmer fit --out}.}
\usage{
write_farmer(object, file)
read_farmer(file)
}
\arguments{
  \item{object}{A model from \code{\link{farmer}}.}
  \item{file}{The path of the file.}
}
\value{The model.}
