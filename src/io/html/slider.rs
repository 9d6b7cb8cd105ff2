//! The pictures of several steps, and the slider that chooses among them.

use std::io;

use super::pictures::{self, Style};
use crate::io::Dataset;
use crate::io::film::most_crowded;
use crate::io::text::{escape_xml, rounded};
use crate::parallel;
use crate::simulation::Solution;

/// The page's one script. Without it the page shows the last step.
const SCRIPT: &str = include_str!("slider.js");

/// Its SHA-256 in base64, by which the page allows it and no other. The Python tests compute it.
pub(super) const SCRIPT_HASH: &str = "DVGFIPZseENv37W6ousA4j5voCzH0QqW+nA0GMGnwbs=";

/// The most pictures of earlier steps, which bounds the time to draw them, and their most bytes.
const MAX_PICTURES: usize = 96;
const MAX_BYTES: usize = 2_000_000;

/// Where a step stands in its series.
pub(super) fn label(number: usize, step: &Solution) -> String {
    let time = step.time().map(|time| ("t", time));
    let named = step.parameters().iter().map(|(name, value)| (&**name, *value)).chain(time);
    let values = named.map(|(name, value)| format!(" · {name} = {}", rounded(value)));
    let size = step.estimate().map(|_| format!(" · {} unknowns", step.unknowns()));
    format!("step {number}{}", values.chain(size).collect::<String>())
}

/// The figures of the `last` step, and of as many `earlier` ones as there is room for. Each step has
/// its label, and the earlier ones their numbers.
pub(super) fn draw(
    mut earlier: Vec<(usize, (String, Dataset))>,
    (label, last): &(String, Dataset),
) -> io::Result<String> {
    let is_remeshed = earlier.iter().any(|(_, (_, step))| !std::ptr::eq(step.mesh, last.mesh));
    while earlier.len() * pictures::count(last, is_remeshed) > MAX_PICTURES {
        earlier.remove(most_crowded(&earlier));
    }
    let ranges = pictures::ranges(earlier.iter().map(|(_, (_, step))| step), last);
    let steps = earlier.iter().map(|(_, (_, step))| (step, true)).chain([(last, false)]);
    let figures = parallel::map(steps, |(step, is_coarse)| {
        let with_mesh = is_remeshed || !is_coarse;
        pictures::draw(step, &Style { ranges: &ranges, is_coarse, with_mesh })
    });
    let mut figures = figures.into_iter().collect::<io::Result<Vec<_>>>()?;
    let [fields, mesh] = figures.pop().unwrap_or_default();

    let frame = |label: &str, state: &str, figures: &str| {
        format!(
            "<div class=\"frame\" data-label=\"{}\"{state}>\n{figures}</div>\n",
            escape_xml(label)
        )
    };
    let mut frames: Vec<_> = (earlier.iter().zip(figures))
        .map(|((number, (label, _)), figures)| {
            (*number, frame(label, " hidden", &figures.concat()))
        })
        .collect();
    while frames.iter().map(|frame| frame.1.len()).sum::<usize>() > MAX_BYTES {
        frames.remove(most_crowded(&frames));
    }
    if frames.is_empty() {
        return Ok(fields + &mesh);
    }
    let (own, common) = if is_remeshed { (fields + &mesh, String::new()) } else { (fields, mesh) };
    let (count, last) = (frames.len(), frame(label, "", &own));
    let frames: String = frames.into_iter().map(|frame| frame.1).collect();
    Ok(format!(
        r#"<label class="slider wide" hidden><input type="range" max="{count}" value="{count}"><span></span></label>
{frames}{last}{common}<script>{SCRIPT}</script>
"#
    ))
}
