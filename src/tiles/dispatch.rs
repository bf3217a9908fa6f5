//! Running a task by the name of its step.

use std::sync::Arc;

use super::cluster::{Cluster, Handle, Step, VERSION};
use super::wire::{decode, encode};
use super::{blocks, coding, exchange, gather, halo, joint, order, predict, rounds, shuffle};
use crate::support::{Error, Result};

/// Runs one task of a [`Cluster`]. The same bytes always give the same result, so a lost one can be
/// made again.
///
/// They must come from the same version of farmer. They are no file format.
pub fn work(step: &str, argument: &[u8], inputs: &[&[u8]]) -> Result<Vec<u8>> {
    let theirs: &str = decode(argument)?;
    if theirs != VERSION {
        return Err(Error::Input(format!(
            "a worker has farmer {VERSION} and the client {theirs}; install one version on every \
             machine"
        )));
    }
    macro_rules! dispatch {
        ($($step:ty),*) => {
            match step {
                $(<$step>::NAME => Ok(encode(&decode::<(&str, $step)>(argument)?.1.run(inputs)?)),)*
                _ => Err(Error::Input(format!("there is no step `{step}`"))),
            }
        };
    }
    dispatch!(
        coding::Survey,
        coding::Code,
        coding::Measure,
        exchange::Pick,
        shuffle::Scatter,
        shuffle::Distinct,
        shuffle::Count,
        shuffle::Seek,
        shuffle::Route,
        shuffle::Assemble,
        halo::Describe,
        halo::Share,
        blocks::FitBlocks,
        rounds::ScoreBlocks,
        order::Arrange,
        order::Order,
        order::Gaps,
        joint::Condition,
        joint::Prelude,
        joint::Pass,
        joint::Scores,
        gather::Thin,
        gather::Hold,
        predict::Aim,
        predict::Krige,
        predict::Collect,
        predict::Tally
    )
}

/// A cluster that is only the calling thread.
#[derive(Debug, Clone, Copy, Default)]
pub struct InProcess;

impl InProcess {
    /// A handle to these bytes.
    pub fn hold(bytes: Vec<u8>) -> Handle {
        Arc::new(bytes)
    }

    fn bytes(handle: &Handle) -> Result<&[u8]> {
        handle
            .downcast_ref::<Vec<u8>>()
            .map(Vec::as_slice)
            .ok_or(Error::input("the handle belongs to another cluster"))
    }
}

impl Cluster for InProcess {
    fn map(&self, step: &str, argument: &[u8], inputs: Vec<Vec<Handle>>) -> Result<Vec<Handle>> {
        let run = |inputs: &Vec<Handle>| {
            work(step, argument, &inputs.iter().map(Self::bytes).collect::<Result<Vec<_>>>()?)
                .map(Self::hold)
        };
        inputs.iter().map(run).collect()
    }

    fn gather(&self, handles: &[Handle]) -> Result<Vec<Vec<u8>>> {
        handles.iter().map(|handle| Ok(Self::bytes(handle)?.to_vec())).collect()
    }
}
