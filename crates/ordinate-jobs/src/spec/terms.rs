//! How the columns act.

use ordinate_io::Reader;
use ordinate_models::{Direction, Form};
use serde::{Deserialize, Serialize};

use super::parsing::finite;

const HEIGHTS: usize = 64;
const KNOTS: usize = 20;

/// A column, and how many knots or heights it may have.
type Sized = (String, Option<usize>);

/// Each is learnt from the training rows, in each fold too, and is saved with the model.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
#[command(next_help_heading = "Terms (each may be repeated)")]
pub struct TermOptions {
    /// Give each column of numbers a curve, if the rows call for one; its straight part pays the penalty as before
    #[arg(long)]
    pub additive: bool,
    /// A cubic spline with up to K knots, which pays only for its roughness [default K: 20]
    #[arg(long, value_name = "NAME[:K]", value_parser = sized)]
    pub smooth: Vec<Sized>,
    /// What each curve pays for its roughness [default: chosen for each by REML]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub smoothness: Option<f64>,
    /// A step function with up to N heights, whose neighbours the L1 term fuses [default N: 64]
    #[arg(long, value_name = "NAME[:N]", value_parser = sized)]
    pub fused: Vec<Sized>,
    /// A factor, whose levels start at the cuts
    #[arg(long, value_name = "NAME:CUT,CUT,…", value_parser = bands)]
    pub bands: Vec<(String, Vec<f64>)>,
    /// Put the column's logarithm in its place
    #[arg(long, value_name = "NAME")]
    pub log: Vec<String>,
    /// The column's effect never falls
    #[arg(long, value_name = "NAME")]
    pub increasing: Vec<String>,
    /// The column's effect never rises
    #[arg(long, value_name = "NAME")]
    pub decreasing: Vec<String>,
}

fn sized(text: &str) -> Result<Sized, &'static str> {
    let split = text.rsplit_once(':').filter(|(_, size)| size.parse::<f64>().is_ok());
    let Some((name, size)) = split else { return Ok((text.to_owned(), None)) };
    Ok((
        name.to_owned(),
        Some(size.parse().map_err(|_| "it must be a column, and perhaps a whole number, such as age:10")?),
    ))
}

fn bands(text: &str) -> Result<(String, Vec<f64>), &'static str> {
    let parse = |(name, cuts): (&str, &str)| {
        Some((name.to_owned(), cuts.split(',').map(|cut| finite(cut.trim()).ok()).collect::<Option<_>>()?))
    };
    text.rsplit_once(':').and_then(parse).ok_or("it must be a column and its cuts, such as age:25,40,65")
}

impl TermOptions {
    /// A `reader` with these options.
    pub fn apply(&self, reader: Reader) -> Reader {
        let smooth = self.smooth.iter().map(|(name, knots)| (name, Form::Smooth(knots.unwrap_or(KNOTS))));
        let fused = self.fused.iter().map(|(name, heights)| (name, Form::Fused(heights.unwrap_or(HEIGHTS))));
        let forms = smooth.chain(fused).chain(self.bands.iter().map(|(name, cuts)| (name, Form::Bands(cuts.clone()))));
        let mut reader = forms.fold(reader.additive(self.additive), |reader, (name, form)| reader.term(name, form));
        reader = self.increasing.iter().fold(reader, |reader, name| reader.monotone(name, Direction::Increasing));
        reader = self.decreasing.iter().fold(reader, |reader, name| reader.monotone(name, Direction::Decreasing));
        self.log.iter().fold(reader, Reader::log)
    }

    pub(crate) fn has_curves(&self) -> bool {
        self.additive || !self.smooth.is_empty()
    }
}
