//! `ordinate inspect`.

use std::collections::HashSet;
use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use ordinate::io::{ColumnSummary, shown};
use ordinate::sampling::bounds::{self, Convexity, Goal};
use ordinate::sampling::{
    Blocks, DualNorm, Sampling, SamplingError, StepRule, Structure, nice_damping, nice_max_damping, sparse_max_damping,
    uniform_damping,
};
use ordinate::{Plan, Threads};
use ordinate_report::text::{number, table};
use serde_json::{Value, json};

use crate::console::Console;
use crate::data::Data;
use crate::exit::{Exit, Result};
use ordinate::jobs::{ColumnOptions, Error as Failure, FileOptions};

/// The bounds are for cutting `F − F*` to this part of its first value, and failing with at most this probability.
const REDUCTION: f64 = 1e-6;
const RISK: f64 = 0.01;
/// The most columns that are listed.
const LISTED: usize = 100;

#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  ordinate inspect houses.csv
  ordinate inspect news.svm.gz --group-size 10 --batch 8,64,512 --json")]
pub struct Flags {
    /// The numbers of blocks to move at once, as a list N,N,… [default: powers of 2, or of 4 if there are many]
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = RangedU64ValueParser::<usize>::new().range(1..=u32::MAX.into()))]
    batch: Vec<usize>,
    /// Blocks of this many consecutive features [default: 1]
    #[arg(long, value_name = "K", value_parser = RangedU64ValueParser::<usize>::new().range(1..=u32::MAX.into()))]
    group_size: Option<usize>,
    /// One group label on each line, for each feature
    #[arg(long, value_name = "FILE", conflicts_with = "group_size")]
    groups: Option<PathBuf>,
    /// The ridge strength that the iteration bounds assume
    #[arg(long, value_name = "V", allow_hyphen_values = true, default_value = "1")]
    l2: f64,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    columns: ColumnOptions,
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    file: FileOptions,
}

/// What theory predicts for one batch size.
struct Prediction {
    batch: usize,
    /// β′₁, β′₂, and the smaller of β′₃ and β‴₃.
    dampings: [f64; 3],
    /// With the uniform rule, the nice rule and P-RCD's rows.
    iterations: [f64; 3],
}

pub fn run(flags: &Flags, console: &Console) -> Result<Exit> {
    if !(flags.l2 > 0.0 && flags.l2.is_finite()) {
        return Err(Failure::usage("--l2 must be a finite number above 0"));
    }
    let reader = flags.columns.apply(flags.file.reader()?).examining();
    let data = flags.data.read(&reader, console)?;
    let (matrix, features) = (data.matrix(), data.matrix().columns());
    let labels = flags.groups.as_ref().map(|file| reader.read_groups(file, features)).transpose()?.unzip().0;
    let size = flags.group_size.unwrap_or(1);
    let label = |feature: usize| labels.as_ref().map_or(feature / size, |labels| labels[feature]);
    let count = labels.as_ref().map_or(features.div_ceil(size), |labels| labels.iter().collect::<HashSet<_>>().len());
    // An empty column adds to no degree or curvature, and a small file can have millions, so they are only counted.
    let filled = |feature: usize| matrix.column(feature).values().iter().filter(|&&value| value != 0.0).count();
    let mut used: Vec<usize> = (0..features).filter(|&feature| filled(feature) > 0).collect();
    used.sort_by_key(|&feature| label(feature));
    let blocks = Blocks::new(used.chunk_by(|&left, &right| label(left) == label(right)).map(|run| run.iter().copied()));

    let refusal = |error: SamplingError| Failure::data(format!("{}: {error}", flags.data.name()));
    let structure = Structure::new(matrix, &blocks).map_err(refusal)?;
    let weights = data.weights().map_or_else(|| vec![1.0; matrix.rows()], <[f64]>::to_vec);
    let predictions = predict(flags, &structure, blocks.count(), count, weights).map_err(refusal)?;
    let nonzeros: usize = used.iter().map(|&feature| filled(feature)).sum();
    let facts = [
        ("rows", matrix.rows(), String::new()),
        ("features", features, format!("{} empty", features - used.len())),
        (
            "nonzeros",
            nonzeros,
            format!(
                "{}% filled",
                number(100.0 * nonzeros as f64 / (matrix.rows() as f64 * features as f64).max(1.0), 3)
            ),
        ),
        ("blocks", count, String::new()),
        ("row_degree", structure.row_degree(), "ω: the most blocks that one row touches".into()),
        ("block_degree", structure.block_degree(), "ω̄: the most rows that one block touches".into()),
    ];
    let uses = Plan::uses(&reader, data);
    let text = if flags.json {
        let column = |(summary, action): &(ColumnSummary, String)| {
            let mut column = json!(summary);
            column["train"] = json!(action);
            column
        };
        let mut report = Value::from_iter(facts.iter().map(|(name, value, _)| (*name, *value)));
        report["columns"] = uses.iter().map(column).collect();
        report["batches"] = predictions.iter().map(Prediction::json).collect();
        format!("{report}\n")
    } else {
        let facts = table(&facts.map(|(name, value, remark)| [name.replace('_', " "), value.to_string(), remark]));
        columns(&uses) + &facts + &in_words(&predictions, flags.l2)
    };
    console.print(|output| output.write_all(text.as_bytes())).map(|()| Exit::Success)
}

/// A line for each column of a table, with what `train` would do.
fn columns(uses: &[(ColumnSummary, String)]) -> String {
    let count = |count: Option<usize>| count.map(|count| count.to_string()).unwrap_or_default();
    let line = |(own, action): &(ColumnSummary, String)| {
        let range = own.range.map(|[low, high]| format!("{} to {}", number(low, 6), number(high, 6)));
        [
            shown(&own.name),
            own.kind.clone(),
            count(own.levels),
            count(own.gaps),
            range.unwrap_or_default(),
            shown(action),
        ]
    };
    let header = ["column", "kind", "levels", "gaps", "range", "train would"].map(String::from);
    let rest = uses.len().checked_sub(LISTED + 1).map(|rest| format!("and {} more, which --json lists\n", rest + 1));
    let lines = table(&Vec::from_iter([header].into_iter().chain(uses.iter().take(LISTED).map(line))));
    if uses.is_empty() { String::new() } else { format!("{lines}{}\n", rest.unwrap_or_default()) }
}

/// The `structure` holds only the `used` ones of all the `blocks`.
fn predict(
    flags: &Flags,
    structure: &Structure<'_>,
    used: usize,
    blocks: usize,
    weights: Vec<f64>,
) -> Result<Vec<Prediction>, SamplingError> {
    if blocks == 0 {
        return Ok(Vec::new());
    }
    let (rows, degree, norm) = (weights.len(), structure.row_degree(), DualNorm::new(2.0, weights)?);
    // The ridge's convexity in the norm of a rule's weights, held within the range that the bounds accept.
    let convexity = |rule: StepRule| {
        let curvatures = match used {
            0 => Vec::new(),
            _ => structure.curvatures(rule, &Sampling::serial(used)?, &norm, &Threads::default())?,
        };
        let largest = curvatures.into_iter().fold(0.0, f64::max);
        Ok(Convexity::Strong { loss: 0.0, penalty: (flags.l2 / largest).clamp(1e-300, 1e300) })
    };
    let (by_columns, by_rows) = (convexity(StepRule::Nice)?, convexity(StepRule::Rows)?);
    let goal = Goal::new(1.0, REDUCTION, RISK)?;
    let next = |&batch: &usize| (batch < blocks).then(|| batch * if batch < 16 || blocks < 1000 { 2 } else { 4 });
    let batches =
        if flags.batch.is_empty() { std::iter::successors(Some(1), next).collect() } else { flags.batch.clone() };
    let at = |batch: usize| {
        let sampling = Sampling::nice(blocks, batch)?;
        let [uniform, nice] = [uniform_damping(degree, batch), nice_damping(degree, batch, blocks)];
        let bound = |damping: f64, convexity| bounds::smoothed_iterations(&sampling, damping, convexity, goal);
        let iterations = [bound(uniform, by_columns)?, bound(nice, by_columns)?, bound(1.0, by_rows)?];
        let sparse = sparse_max_damping(degree, batch, blocks, rows, structure.block_degree());
        Ok(Prediction {
            batch,
            dampings: [uniform, nice, sparse.min(nice_max_damping(degree, batch, blocks, rows))],
            iterations,
        })
    };
    batches.into_iter().map(|batch| at(batch.min(blocks))).collect()
}

impl Prediction {
    fn speed_ups(&self) -> [f64; 3] {
        self.dampings.map(|damping| self.batch as f64 / damping)
    }

    fn json(&self) -> Value {
        let named =
            |third: &str, values: [f64; 3]| Value::from_iter(["uniform", "nice", third].into_iter().zip(values));
        json!({
            "batch": self.batch,
            "damping": named("nice_max", self.dampings),
            "speed_up": named("nice_max", self.speed_ups()),
            "iterations": named("rows", self.iterations),
        })
    }
}

fn in_words(predictions: &[Prediction], l2: f64) -> String {
    let section = |header: [&str; 4], cells: &dyn Fn(&Prediction) -> [String; 3]| {
        let row = |prediction: &Prediction| {
            let [first, second, third] = cells(prediction);
            [prediction.batch.to_string(), first, second, third]
        };
        table(&Vec::from_iter([header.map(String::from)].into_iter().chain(predictions.iter().map(row))))
    };
    let gain = |own: &Prediction| {
        std::array::from_fn(|rule| format!("{} ({})", number(own.speed_ups()[rule], 3), number(own.dampings[rule], 4)))
    };
    if predictions.is_empty() {
        return String::new();
    }
    format!(
        "\nHow many times fewer iterations a batch needs, and in brackets how much its steps shrink (β′):\n\n{}\n\
         Iterations that suffice for least squares with --l2 {l2} to cut F − F* to {REDUCTION:e} of its first value, \
         {}% of the time:\n\n{}",
        section(["batch", "uniform", "nice", "nice, exponential loss"], &gain),
        100.0 * (1.0 - RISK),
        section(["batch", "uniform", "nice", "rows (prcd)"], &|own| own.iterations.map(|count| format!("{count:.2e}"))),
    )
}
