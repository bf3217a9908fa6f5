//! Any bytes are refused, or give the same rows whole as in chunks.
#![no_main]

mod support;

use farmer::Table;
use farmer::table::Chunks;

libfuzzer_sys::fuzz_target!(init: support::excuse_decoders(), |bytes: &[u8]| {
    let Ok(table) = Table::from_reader(bytes, "data", &Default::default(), None) else { return };
    for name in table.names() {
        let _ = (table.coordinates(name), table.labels(name));
    }
    let chunks = Chunks::from_reader(bytes, "data", &Default::default(), None, 3 + table.rows() / 50).unwrap();
    assert_eq!(chunks.map(|chunk| chunk.unwrap().table.rows()).sum::<usize>(), table.rows());
});
