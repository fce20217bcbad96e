task: G F work & G F chore
initial: desk
motion: {desk: {work: desk, leave: shed}, shed: {back: desk}}
observations: {desk: [work], shed: [chore]}
costs: {desk: {leave: 10000}}
cycle: work
