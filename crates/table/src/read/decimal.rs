//! The commonest form of a number, read eight digits at a time and with few branches.

/// A whole number of this many digits fits in 64 bits.
const MOST_DIGITS: usize = 19;
const POWERS: [u64; MOST_DIGITS] = {
    let mut powers = [1; MOST_DIGITS];
    let mut k = 1;
    while k < powers.len() {
        powers[k] = 10 * powers[k - 1];
        k += 1;
    }
    powers
};
/// For each power but the first, the leading 64 bits of its reciprocal, and the power of two that they
/// are over.
const RECIPROCALS: [(u64, u32); MOST_DIGITS] = {
    let mut reciprocals = [(0, 0); MOST_DIGITS];
    let mut k = 1;
    while k < reciprocals.len() {
        let exponent = 64 + POWERS[k].ilog2();
        reciprocals[k] = (((1 << exponent) / POWERS[k] as u128) as u64, exponent);
        k += 1;
    }
    reciprocals
};
const EXPONENT_BIAS: u32 = 1023;
/// No number that is read here looks further than this.
const WINDOW: usize = 40;
const ONES: u64 = u64::from_le_bytes([1; 8]);

/// The value of the digits with which eight bytes start, and how many they are.
#[inline(always)]
fn leading_digits(window: &[u8; WINDOW], start: usize) -> (u64, usize) {
    let bytes = u64::from_le_bytes(*window[start..].first_chunk().expect("it lies in the window"));
    let values = bytes ^ (ONES * u64::from(b'0'));
    // The top bit of a byte is set if its value is above 9.
    let others = (values.wrapping_add(ONES * 0x76) | values) & (ONES * 0x80);
    let count = others.trailing_zeros() / 8;
    // One shift of up to 64 bits would need a branch, which cannot be foreseen.
    let digits = values << (32 - 4 * count) << (32 - 4 * count);
    // Neighbours are joined: digits into pairs, those into fours, and those into one number.
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32, count as usize)
}

/// The nearest double to a number such as `-12.3456` at the start of some text, and its length. It is
/// `None` for any other form, for very many digits, for the rare number that is hard to round, and near
/// the end of the text.
#[inline(always)]
pub(super) fn leading_decimal(text: &[u8]) -> Option<(f64, usize)> {
    let window: &[u8; WINDOW] = text.first_chunk()?;
    let is_negative = window[0] == b'-';
    let (whole, of_whole) = leading_digits(window, usize::from(is_negative));
    let point = usize::from(is_negative) + of_whole;
    let signed = |value: f64| f64::from_bits(value.to_bits() | u64::from(is_negative) << 63);
    if !(1..8).contains(&of_whole) {
        return None;
    }
    if window[point] != b'.' {
        return Some((signed(whole as i64 as f64), point));
    }

    let (first, mut decimals) = leading_digits(window, point + 1);
    let mut digits = whole * POWERS[decimals] + first;
    if decimals < 8 {
        // Both are exact, so their quotient is rounded rightly.
        return Some((
            signed(digits as i64 as f64 / POWERS[decimals] as i64 as f64),
            point + 1 + decimals,
        ));
    }
    let (second, of_second) = leading_digits(window, point + 9);
    let (third, of_third) = leading_digits(window, point + 9 + of_second);
    decimals += of_second + of_third;
    if decimals + of_whole > MOST_DIGITS {
        return None;
    }
    digits = (digits * POWERS[of_second] + second) * POWERS[of_third] + third;
    Some((signed(quotient(digits, decimals)?), point + 1 + decimals))
}

/// The nearest double to some digits over a power of ten, unless it is too near halfway between two.
#[inline(always)]
fn quotient(digits: u64, decimals: usize) -> Option<f64> {
    let (reciprocal, exponent) = RECIPROCALS[decimals];
    let shift = (digits | 1).leading_zeros();
    // The product and the reciprocal are both cut short, which loses less than two units.
    let least = ((u128::from(digits << shift) * u128::from(reciprocal)) >> 65) as i64;
    let unit = f64::from_bits(u64::from(EXPONENT_BIAS + 65 - shift - exponent) << 52);
    (least as f64 == (least + 2) as f64).then_some(least as f64 * unit)
}
