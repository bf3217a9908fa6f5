//! Reading a whole file on all threads.
//!
//! The text is cut into blocks at line ends, and each is parsed alone. A cut inside a quoted cell
//! shows as an unclosed quote, so from the first block with any error the rest is read in sequence.
//! The table, or the error, is therefore the same for any number of threads.

use std::io::{self, BufRead, Cursor, Read};

use rayon::prelude::*;

use super::io_error;
use super::records::Records;
use super::rules::{Piece, Rules};
use super::text::Reader;
use crate::error::Result;
use crate::table::Table;

const BLOCK_BYTES: u64 = 256 << 10;

#[derive(Default)]
struct Block {
    text: Vec<u8>,
    lines_before: usize,
}

impl Block {
    /// Takes the next block of `text`, and returns the number of its lines.
    fn refill(&mut self, text: &mut impl BufRead, lines_before: usize) -> io::Result<usize> {
        self.text.clear();
        self.lines_before = lines_before;
        text.take(BLOCK_BYTES).read_to_end(&mut self.text)?;
        text.take(BLOCK_BYTES).read_until(b'\n', &mut self.text)?;
        Ok(memchr::memchr_iter(b'\n', &self.text).count())
    }

    /// Replaces the rows of `piece` by this block's. False if it cannot be parsed alone.
    fn parse(&self, rules: &Rules, piece: &mut Piece) -> bool {
        let clear = |piece: &mut Piece| {
            piece.columns.iter_mut().for_each(|cells| cells.clear());
            piece.lines.clear();
        };
        clear(piece);
        if !self.text.is_empty() && rules.fill_plain(piece, &self.text, self.lines_before) {
            return true;
        }
        clear(piece);
        let mut records = Records::new(&self.text[..], rules.layout.delimiter, self.lines_before);
        self.text.ends_with(b"\n") && rules.fill(piece, &mut records, usize::MAX, None).is_ok()
    }
}

impl<R: Read> Reader<R> {
    pub(crate) fn read_all(self) -> Result<Table> {
        let Self { mut text, mut lines_before, mut rules } = self;
        let mut whole = rules.empty_piece();
        let batch = (4 * rayon::current_num_threads()).min(64);
        let [mut blocks, mut next] =
            [(); 2].map(|()| (0..batch).map(|_| Block::default()).collect::<Vec<_>>());
        let [mut pieces, mut earlier] =
            [(); 2].map(|()| (0..batch).map(|_| rules.empty_piece()).collect::<Vec<_>>());
        let mut refill = |blocks: &mut [Block]| {
            let each = |block: &mut Block| {
                block.refill(&mut text, lines_before).map(|lines| lines_before += lines)
            };
            blocks.iter_mut().try_for_each(each).map_err(|cause| io_error(&rules.source, cause))
        };
        refill(&mut next)?;
        let mut parsed = batch;
        while parsed == batch {
            std::mem::swap(&mut blocks, &mut next);
            std::mem::swap(&mut pieces, &mut earlier);
            // This thread reads the next blocks, while the others store the last and parse these.
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| append(&mut whole, &earlier));
                scope.spawn(|_| {
                    let alone: Vec<bool> = blocks
                        .par_iter()
                        .zip(&mut pieces)
                        .map(|(block, piece)| block.parse(&rules, piece))
                        .collect();
                    parsed = alone.iter().take_while(|&&alone| alone).count();
                });
                refill(&mut next)
            })?;
        }
        append(&mut whole, &pieces[..parsed]);
        let unparsed: Vec<u8> =
            blocks[parsed..].iter().chain(&next).flat_map(|block| &block.text).copied().collect();
        let rest = Cursor::new(unparsed).chain(text);
        let mut records = Records::new(rest, rules.layout.delimiter, blocks[parsed].lines_before);
        rules.fill(&mut whole, &mut records, usize::MAX, None)?;
        rules.table(whole)
    }
}

fn append(whole: &mut Piece, pieces: &[Piece]) {
    whole.columns.par_iter_mut().enumerate().for_each(|(j, cells)| {
        pieces.iter().for_each(|piece| cells.append(&piece.columns[j]));
    });
    for piece in pieces {
        whole.lines.extend(&piece.lines);
        whole.legacy_line = whole.legacy_line.or(piece.legacy_line);
    }
}
