//! Digests that tell a path's problem from any other, however it is split among threads and processes.

use ordinate_linalg::internal::Source;
use ordinate_models::{Model, Variable};
use serde_json::{Value, json};

use crate::job::{Holding, Job};

/// The last bits of a number, in which the means that fill gaps differ with the number of processes.
const ROUNDED_BITS: u32 = 24;

pub struct Fingerprint {
    /// Each part's name and digest. That of the data is of rounded numbers.
    pub parts: [(&'static str, String); 4],
    /// Of the data as they are.
    exact: u64,
}

impl Fingerprint {
    /// It reads all the data, and every process must take part.
    pub fn of(job: &Job<'_>) -> Self {
        let (spec, schema, [rounded, exact]) = (&job.spec, job.data.schema(), of_data(job));
        let features = json!([schema.features(), schema.feature_names(), schema.classes(), schema.output_names()]);
        let builder = job.builder();
        let variables = builder.given_terms().into_iter().flat_map(|terms| &terms.variables);
        let references = Vec::from_iter(variables.map(|variable| match variable {
            Variable::Factor { reference, is_chosen: true, .. } => Some(reference),
            _ => None,
        }));
        let options = &spec.penalty;
        let mut penalty = json!([spec.loss.standardize, options.shape, options.concavity, options.relax, references]);
        if spec.terms != Default::default() {
            penalty = json!([penalty, spec.terms]);
        }
        let digests = [
            ("features", of_text(0, &features)),
            ("data", rounded),
            ("loss", of_text(0, &json!([spec.loss.kind(), spec.loss.has_intercept()]))),
            ("penalty", job.penalty.numbers().into_iter().map(f64::to_bits).fold(of_text(0, &penalty), mix)),
        ];
        Self { parts: digests.map(|(name, digest)| (name, format!("{digest:016x}"))), exact }
    }

    /// Ties the `record` of a fit to its `model`, and to this very problem.
    pub fn seal(&self, model: &Model, record: &Value) -> String {
        let numbers = model.outputs().iter().flat_map(|output| {
            let indices = output.indices().iter().map(|&index| index as u64);
            indices.chain(output.values().iter().copied().chain([output.intercept()]).map(f64::to_bits))
        });
        let numbers = numbers.chain(model.thresholds().iter().map(|threshold| threshold.to_bits()));
        let rest = json!([self.parts, model.loss(), model.baseline(), record]);
        format!("{:016x}", numbers.fold(of_text(self.exact, &rest), mix))
    }
}

/// Sums over the numbers that are not zero, each mixed with its place: first rounded, then as they are.
fn of_data(job: &Job<'_>) -> [u64; 2] {
    let (data, peers, mut sums) = (&job.data, job.peers(), [0_u64; 2]);
    let (matrix, rank) = (Source::new(data.design()), peers.team().map_or(0, |team| team.rank()));
    let (above, features) = match &job.holding {
        Some(Holding::Features(features)) => (0, Some(features)),
        _ => (peers.join(vec![data.rows() as f64])[..rank].iter().sum::<f64>() as usize, None),
    };
    let mut add = |list: u64, place: usize, value: f64| {
        if value != 0.0 {
            let (key, bits) = (mix(list, place as u64), value.to_bits());
            let rounded = bits.wrapping_add(1 << (ROUNDED_BITS - 1)) >> ROUNDED_BITS;
            sums = [sums[0].wrapping_add(mix(key, rounded)), sums[1].wrapping_add(mix(key, bits))];
        }
    };
    let columns = crate::scales::used_features(data);
    matrix.visit(&columns, &job.threads, |at, column| {
        let list = mix(1, features.map_or(columns[at], |features| features[columns[at]]) as u64);
        column.entries().for_each(|(row, value)| add(list, above + row, value));
    });
    let events = Vec::from_iter(data.events().unwrap_or_default().iter().map(|&event| f64::from(event)));
    let strata = Vec::from_iter(data.strata().unwrap_or_default().iter().map(|&stratum| stratum as f64));
    let sides = [data.weights(), data.offsets(), data.exposures(), data.starts()].map(Option::unwrap_or_default);
    // Split by columns, every process has these.
    let lists = [data.targets(), &events, &strata].into_iter().chain(sides).filter(|_| features.is_none() || rank == 0);
    for (list, kind) in lists.zip(2..) {
        let (first, kind) = (above * (list.len() / data.rows().max(1)), mix(kind, 0));
        list.iter().zip(first..).for_each(|(&value, place)| add(kind, place, value));
    }
    sums.map(|sum| {
        let halves = peers.join(vec![(sum >> 32) as f64, f64::from(sum as u32)]);
        let each = halves.as_chunks().0.iter().map(|&[high, low]| (high as u64) << 32 | low as u64);
        mix(each.fold(0, u64::wrapping_add), job.rows as u64)
    })
}

fn of_text(digest: u64, json: &Value) -> u64 {
    json.to_string().bytes().map(u64::from).fold(digest, mix)
}

/// Saved files depend on this. It guards against mishaps, and not against forgery.
fn mix(digest: u64, item: u64) -> u64 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let spread = (digest.wrapping_mul(ODD).rotate_left(29) ^ item).wrapping_add(ODD).wrapping_mul(ODD);
    let spread = (spread ^ (spread >> 32)).wrapping_mul(ODD);
    spread ^ (spread >> 29)
}
