# Caulkins, Gragnani, Feichtinger and Tragler, "High and low frequency oscillations in drug epidemics" (2005).
#
# Content users spread a drug's good name; heavy users and recent quitters spoil it. The quick feedback through
# quitters and the slow one through heavy users give oscillations on two time scales.
model lmhq "US cocaine use, in millions of people"
time 1977 to 2027 step 0.25 "year"

compartment L = 1      "light users"
compartment M = 2.533  "moderate users"
compartment H = 0.413  "heavy users"
compartment Q = 0.351  "recent quitters"

param a = 0.52               "yearly rate at which light users quit"
param b = 0.4                "yearly rate at which light users become moderate"
param g = 0.15               "yearly rate at which moderate users stop or escalate"
param h = 0.07 in [0, 0.15]  "yearly rate at which moderate users escalate"
param delta = 0.062          "yearly rate at which heavy users stop"
param mu = 1                 "yearly rate at which a quitter's story is forgotten"
param tau = 0.05             "millions a year who start unprompted"
param s = 6                  "people a year whom each content user would recruit to a drug with no bad name"
param q = 3.5                "how strongly a bad name deters"
param alpha = 2              "weight of a recent quitter's warning, against a heavy user's"
param K = 1                  "millions who dilute the bad name, besides the light users"

flow initiation: -> L @ tau + s * (L + M) * reputation(H + alpha * Q, L + K, q)
flow dislike:  L -> Q @ a * L
flow continue: L -> M @ b * L
flow escalate: M -> H @ h * M
flow desist:   M ->   @ (g - h) * M
flow recover:  H ->   @ delta * H
flow forget:   Q ->   @ mu * Q

output content = L + M  "light and moderate users"

variant cyclic         "few heavy users are visible: a cycle of about seven years" { h = 0.0093 }
variant quasi_periodic "two rhythms that never repeat together" { h = 0.0085 }
variant chaotic        "irregular waves" { h = 0.006 }
