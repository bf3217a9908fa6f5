//! Decoding one column of a Parquet file.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::page::Page;
use parquet::column::reader::get_typed_column_reader;
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type,
    Int64Type, Int96Type,
};
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::FileReader;
use parquet::schema::types::ColumnDescriptor;

use super::arrow::ArrowType;
use crate::column::Cells;
use crate::number::format_level;
use crate::options::ReadOptions;
use crate::read::formats::typed::{DAY, Typed};

/// Values are decoded this many at a time.
const BATCH: usize = 1 << 14;

/// One leaf of a file's schema that does not repeat.
#[derive(Clone, Copy)]
pub(super) struct Leaf<'a> {
    pub file: &'a dyn FileReader,
    pub position: usize,
}

/// What a whole number stands for.
#[derive(Clone, Copy)]
enum Meaning {
    Signed,
    Unsigned,
    /// It is divided by this.
    Fraction(f64),
    Date,
    /// A moment, of which so many ticks make a second.
    Moment(i128),
}

impl Meaning {
    fn of(column: &ColumnDescriptor, arrow: Option<&ArrowType>) -> Self {
        let ticks = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => 1_000_000_000,
        };
        let days = |ticks: f64| Self::Fraction(86_400.0 * ticks);
        match (arrow, column.logical_type_ref(), column.converted_type()) {
            (Some(ArrowType::Duration(ticks)), ..) => days(*ticks),
            (_, Some(LogicalType::Timestamp(own)), _) => Self::Moment(ticks(&own.unit)),
            (_, Some(LogicalType::Time(own)), _) => days(ticks(&own.unit) as f64),
            (.., ConvertedType::TIMESTAMP_MILLIS) => Self::Moment(1_000),
            (.., ConvertedType::TIMESTAMP_MICROS) => Self::Moment(1_000_000),
            (.., ConvertedType::DATE) => Self::Date,
            (.., ConvertedType::DECIMAL) => Self::Fraction(10_f64.powi(column.type_scale())),
            (.., ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            _ => Self::Signed,
        }
    }

    fn add(self, column: &mut Typed, signed: i128, unsigned: u64) {
        let within = |microseconds: i128| microseconds.try_into().unwrap_or(i64::MAX);
        match self {
            Self::Signed => column.integer(signed),
            Self::Unsigned => column.integer(unsigned.into()),
            Self::Fraction(divisor) => column.number(signed as f64 / divisor),
            Self::Date => column.moment(within(signed * i128::from(DAY)), true),
            Self::Moment(ticks) => column.moment(within(signed * 1_000_000 / ticks), false),
        }
    }
}

impl Leaf<'_> {
    /// Hands over each row's value in turn, or `None` if it has none.
    pub(super) fn each<T: DataType>(self, mut take: impl FnMut(Option<&T::T>)) -> Result<()> {
        let about = self.file.metadata().file_metadata().schema_descr().column(self.position);
        if about.physical_type() != T::get_physical_type() {
            return Err(ParquetError::General(format!(
                "`{}` has an unexpected type",
                about.name()
            )));
        }
        let (mut levels, mut values) = (vec![], vec![]);
        for index in 0..self.file.num_row_groups() {
            let group = self.file.get_row_group(index)?;
            let mut reader = get_typed_column_reader::<T>(group.get_column_reader(self.position)?);
            let mut left = usize::try_from(group.metadata().num_rows())?;
            while left > 0 {
                levels.clear();
                values.clear();
                let (rows, ..) =
                    reader.read_records(left.min(BATCH), Some(&mut levels), None, &mut values)?;
                left = left
                    .checked_sub(rows)
                    .filter(|_| rows > 0)
                    .ok_or_else(|| ParquetError::EOF("a column ends early".into()))?;
                let mut present = values.iter();
                let is_present =
                    |row: usize| levels.get(row).is_none_or(|&own| own == about.max_def_level());
                (0..rows).for_each(|row| take(if is_present(row) { present.next() } else { None }));
            }
        }
        Ok(())
    }

    fn fill<T: DataType>(self, add: impl Fn(&mut Typed, &T::T)) -> Result<Typed> {
        let mut column = Typed::default();
        self.each::<T>(|value| match value {
            Some(own) => add(&mut column, own),
            None => column.missing(),
        })?;
        Ok(column)
    }

    /// Its cells. Bytes that are no text are missing.
    pub(super) fn cells(self, arrow: Option<&ArrowType>, options: &ReadOptions) -> Result<Cells> {
        let about = self.file.metadata().file_metadata().schema_descr().column(self.position);
        let meaning = Meaning::of(&about, arrow);
        let add_bytes =
            |column: &mut Typed, bytes: &[u8]| match (meaning, about.logical_type_ref(), bytes) {
                (Meaning::Fraction(divisor), ..) => column.number(signed(bytes) / divisor),
                (_, Some(LogicalType::Float16), &[low, high]) => {
                    column.number(half::f16::from_le_bytes([low, high]).into())
                }
                (_, Some(LogicalType::Uuid), _) => {
                    column.text(&String::from_iter(bytes.iter().map(|own| format!("{own:02x}"))))
                }
                _ => column.text(str::from_utf8(bytes).unwrap_or_default()),
            };
        let column = match about.physical_type() {
            Type::BOOLEAN => self.fill::<BoolType>(|column, own| column.truth(*own)),
            Type::INT32 => self.fill::<Int32Type>(|column, own| {
                meaning.add(column, (*own).into(), own.cast_unsigned().into())
            }),
            Type::INT64 => self.fill::<Int64Type>(|column, own| {
                meaning.add(column, (*own).into(), own.cast_unsigned())
            }),
            Type::INT96 => {
                self.fill::<Int96Type>(|column, own| column.moment(own.to_micros(), false))
            }
            Type::FLOAT => self.fill::<FloatType>(|column, own| column.single(*own)),
            Type::DOUBLE => self.fill::<DoubleType>(|column, own| column.number(*own)),
            Type::BYTE_ARRAY => {
                self.fill::<ByteArrayType>(|column, own| add_bytes(column, own.data()))
            }
            Type::FIXED_LEN_BYTE_ARRAY => {
                self.fill::<FixedLenByteArrayType>(|column, own| add_bytes(column, own.data()))
            }
        }?;
        Ok(match arrow {
            Some(ArrowType::Categories(Some(levels))) => column.into_factor(levels, options),
            Some(ArrowType::Categories(None)) => {
                let mut cells = column.into_factor(&self.dictionary()?, options);
                // Only text keeps its declared order in the dictionary of the file.
                if about.physical_type() != Type::BYTE_ARRAY {
                    let mut values = cells.values.clone();
                    values.sort_unstable_by(f64::total_cmp);
                    values.dedup_by_key(|own| own.to_bits());
                    cells.order = Some(values.into_iter().map(format_level).collect());
                }
                cells
            }
            _ => column.finish(options),
        })
    }

    /// The texts in the dictionaries of its row groups, which Arrow writes in the order of its levels.
    fn dictionary(self) -> Result<Vec<String>> {
        let (mut levels, mut seen) = (vec![], std::collections::HashSet::new());
        for index in 0..self.file.num_row_groups() {
            let mut pages =
                self.file.get_row_group(index)?.get_column_page_reader(self.position)?;
            let Some(Page::DictionaryPage { buf, .. }) = pages.get_next_page()? else { continue };
            let mut rest = &buf[..];
            while let Some((length, later)) = rest.split_first_chunk()
                && let Some((level, later)) =
                    later.split_at_checked(u32::from_le_bytes(*length) as usize)
            {
                let level = String::from_utf8_lossy(level).into_owned();
                levels.extend(seen.insert(level.clone()).then_some(level));
                rest = later;
            }
        }
        Ok(levels)
    }
}

/// A whole number in two's complement, with its highest byte first.
fn signed(bytes: &[u8]) -> f64 {
    let start = if bytes.first().is_some_and(|own| own.cast_signed() < 0) { -1 } else { 0 };
    // The bytes of a longer number beyond these only repeat its sign, unless it is absurdly large.
    let lowest = &bytes[bytes.len().saturating_sub(16)..];
    lowest.iter().fold(start, |sum: i128, &byte| sum << 8 | i128::from(byte)) as f64
}
