//! Any formula is refused, or prints as itself and makes a finite design.
#![no_main]

use farmer::Table;
use farmer::table::{Design, Formula};

const DATA: &[u8] = b"y,x,z,g\n1,2,0,a\n3,-1,5,b\n2,7,1,a\n5,3,NA,c\n4,1,2,b\n0,9,4,c\n";

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(formula) = Formula::parse(text) else { return };
    let printed = formula.to_string();
    assert_eq!(Formula::parse(&printed).map(|again| again.to_string()).ok(), Some(printed));
    let table = Table::from_reader(DATA, "data", &Default::default(), None).unwrap();
    if let Ok((_, frame)) = Design::learn(&formula, &table, &[]) {
        assert!(frame.matrix.iter().chain(&frame.response).all(|value| value.is_finite()));
    }
});
