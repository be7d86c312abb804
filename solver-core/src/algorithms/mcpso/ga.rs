//! A genetic algorithm on real vectors. Gan et al. (2012) compare with one but name no operators,
//! so these are the textbook's: tournaments, one-point or uniform crossover, random reset, elitism.

use super::pso::{DECODER, ITERATIONS};
use crate::{
    Algorithm, Configuration, Param, StopRule,
    search::{DenseProblem, EntryPoint, Monitor, Random},
};

const POPULATION: Param =
    Param::count("population", 100, 2, 100_000).paper("Individuals per generation");
const TOURNAMENT: Param =
    Param::count("tournament", 2, 1, 1000).ours("Individuals that compete to be a parent");
const CROSSOVER: Param =
    Param::choice("crossover", "uniform", &["uniform", "one-point"]).ours("How two parents mix");
const CROSSOVER_RATE: Param =
    Param::real("crossover_rate", 0.8, 0.0, 1.0).ours("Chance that a child has two parents");
const MUTATIONS: Param =
    Param::real("mutations", 1.0, 0.0, 1e6).ours("Genes drawn afresh per child, on average");
const ELITE: Param =
    Param::count("elite", 1, 0, 100_000).ours("Best individuals that survive unchanged");

pub(crate) const GA: Algorithm = Algorithm {
    name: "ga",
    revision: 1,
    summary: "A genetic algorithm on real vectors, as a baseline (Gan, Wang, Li & Niu 2012)",
    params: &[DECODER, POPULATION, TOURNAMENT, CROSSOVER, CROSSOVER_RATE, MUTATIONS, ELITE],
    default_stop: StopRule::iterations(ITERATIONS),
    capabilities: None,
    run: Some(EntryPoint::Dense(run)),
};

#[derive(Clone)]
struct Individual {
    genes: Vec<f32>,
    cost: f64,
}

fn run(problem: &DenseProblem, configuration: &Configuration, seed: u64, monitor: &mut Monitor) {
    let (params, mut decoder) = (configuration.params(), configuration.decoder(problem));
    let (bounds, mut random) = (decoder.bounds(), Random::new(seed));
    let [size, tournament] = [POPULATION, TOURNAMENT].map(|param| params.count(&param));
    let elite = params.count(&ELITE).min(size - 1);
    let crossover_rate = params.real(&CROSSOVER_RATE);
    let uniform = params.choice(&CROSSOVER) == "uniform";
    let mutation_rate = params.real(&MUTATIONS) / bounds.len() as f64;

    let individual =
        |_| Individual { genes: bounds.iter().map(|b| b.sample(&mut random)).collect(), cost: 0.0 };
    let mut population: Vec<Individual> = (0..size).map(individual).collect();
    let (mut parents, mut survivors) = (population.clone(), 0);
    loop {
        for individual in &mut population[survivors..] {
            if monitor.should_stop() {
                return;
            }
            let score = decoder.decode(&individual.genes);
            monitor.record(score, || decoder.solution());
            individual.cost = score.fitness;
        }
        if !monitor.next_iteration() {
            return;
        }
        population.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        std::mem::swap(&mut population, &mut parents);
        survivors = elite;
        population[..elite].clone_from_slice(&parents[..elite]);
        for child in &mut population[elite..] {
            // The parents are sorted, so the lowest index wins a tournament.
            let [mother, father] = [(); 2].map(|()| {
                &parents[(0..tournament).map(|_| random.integer(size)).min().unwrap_or(0)].genes
            });
            let (crossed, cut) = (random.bernoulli(crossover_rate), random.integer(bounds.len()));
            for (index, gene) in child.genes.iter_mut().enumerate() {
                let from_father =
                    crossed && if uniform { random.bernoulli(0.5) } else { index >= cut };
                let inherited = if from_father { father[index] } else { mother[index] };
                let mutates = random.bernoulli(mutation_rate);
                *gene = if mutates { bounds[index].sample(&mut random) } else { inherited };
            }
        }
    }
}
