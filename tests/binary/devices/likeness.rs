//! Compares audio that has passed a rate converter, whose delay is neither whole nor constant.

const BLOCK: usize = 320;
/// From one block to the next, the delay may move this far without a break.
const WANDER: usize = 4;
const ALIKE: f32 = 0.75;

/// Where the first loud block of `said` starts in `heard`, if every loud 40 ms of it is there, in
/// order and without a break. Otherwise, what is wrong.
pub fn find_whole(said: &[i16], heard: &[i16]) -> Result<usize, String> {
    let loudest = said.chunks_exact(BLOCK).map(energy).max().unwrap_or(0);
    let blocks: Vec<_> =
        said.chunks_exact(BLOCK).enumerate().filter(|(_, block)| energy(block) > loudest / 100).collect();
    let &(first, opening) = blocks.first().ok_or("nothing was said")?;
    // Half a sample of delay would hide a hiss from a comparison by whole samples.
    let halfway =
        |s: &[i16]| ((9 * (i32::from(s[1]) + i32::from(s[2])) - i32::from(s[0]) - i32::from(s[3])) / 16) as i16;
    let between: Vec<i16> = heard.windows(4).map(halfway).collect();
    let likeness = |block, at| correlation(block, heard, at).max(correlation(block, &between, at));
    let mut furthest = 0;
    'starts: for start in (0..heard.len()).filter(|&at| likeness(opening, at) > ALIKE) {
        let (mut last, mut at) = (first, start);
        for &(index, block) in &blocks[1..] {
            let (due, slack) = (at + (index - last) * BLOCK, WANDER * (index - last));
            // Held speech catches up by shortening pauses.
            let near = (at + BLOCK - WANDER..=due + slack).map(|at| (at, likeness(block, at)));
            match near.max_by(|a, b| a.1.total_cmp(&b.1)) {
                Some((best, score)) if score > ALIKE => (last, at) = (index, best),
                _ => {
                    furthest = furthest.max(index);
                    continue 'starts;
                }
            }
        }
        return Ok(start);
    }
    Err(format!("it is missing or broken at {} ms of {}", furthest * BLOCK / 8, said.len() / 8))
}

fn energy(samples: &[i16]) -> i64 {
    dot(samples, samples)
}

fn dot(a: &[i16], b: &[i16]) -> i64 {
    let (mut sum, mut index) = (0, 0);
    // An index is several times as fast as an iterator in a debug build.
    while index < a.len() {
        sum += a[index] as i64 * b[index] as i64;
        index += 1;
    }
    sum
}

fn correlation(block: &[i16], heard: &[i16], at: usize) -> f32 {
    let Some(other) =
        heard.get(at..at + BLOCK).filter(|other| other[..4] != [other[0]; 4] || other[BLOCK - 1] != other[0])
    else {
        return 0.0;
    };
    match dot(block, other) {
        ..=0 => 0.0,
        product => product as f32 / (energy(block) as f32 * energy(other) as f32).sqrt(),
    }
}
